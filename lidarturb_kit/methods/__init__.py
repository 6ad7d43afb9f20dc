"""One folder per retrieval: rays in, product out; no files and no plots."""
