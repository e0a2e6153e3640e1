"""What all simulated instruments share: sockets, the SCPI grammar and the error queue."""
