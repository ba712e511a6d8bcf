"""The mathematics. Arrays and data frames in, the same out; no files and no pipeline."""
