"""The narrow waist: everything that touches the rows ends in one small value, the moments."""
