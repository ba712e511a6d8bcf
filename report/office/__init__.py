"""What the workbook and the slides share: their topics, their charts' data, and safe text."""
