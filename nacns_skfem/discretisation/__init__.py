"""The equations of a step as forms, and their two laws."""
