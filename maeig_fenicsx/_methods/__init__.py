"""What a method is asked and answers, the loop that refines, and a folder for each method."""
