"""The dialogue: a function from a state and an answer to a state and messages. It does no I/O."""
