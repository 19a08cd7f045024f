"""A user's own code is called here: counted, spread over processes, and never twice."""
