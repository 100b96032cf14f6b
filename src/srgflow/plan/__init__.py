"""From what the user asks for to jobs, and which of them are current. Nothing here is heavy."""
