"""The projections on the controls and on the partialled instruments, with no N x N matrix."""
