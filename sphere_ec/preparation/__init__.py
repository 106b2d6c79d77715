"""What is done to fields before they are measured."""
