"""Users' files in; index files out."""
