"""What a method is asked and answers, the table of methods, and a folder for each."""
