"""Reading a corpus, checking its audio and transcripts, and making it ready to learn from."""
