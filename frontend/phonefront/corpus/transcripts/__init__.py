"""Readers of transcripts that have times or speakers. Each gives a list of turns."""
