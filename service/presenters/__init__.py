"""One presenter for each type of result: its table, sentences and pictures."""
