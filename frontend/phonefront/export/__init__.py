"""Features, alignments and labels, written as other tools read them."""
