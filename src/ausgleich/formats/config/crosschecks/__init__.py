"""What a table says of itself beside the columns that are read, held against the job."""
