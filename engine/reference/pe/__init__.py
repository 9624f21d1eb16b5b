"""The parabolic equation (PE) solvers, which step the sound field from the source to the receiver."""
