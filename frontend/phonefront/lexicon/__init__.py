"""From words to phones: dictionaries, guessed pronunciations and phone sets."""
