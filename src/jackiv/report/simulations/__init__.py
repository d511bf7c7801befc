"""Tables, words and figures of the simulations and the critical values."""
