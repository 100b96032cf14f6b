"""The run as a whole: its plan, its jobs, and the records of what is current."""
