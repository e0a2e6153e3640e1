"""A simulated bench: link physics behind SCPI servers on 127.0.0.1."""
