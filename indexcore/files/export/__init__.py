"""What goes out to an index's clients: tables, their CSV and XLSX forms, and the factsheet. No database."""
