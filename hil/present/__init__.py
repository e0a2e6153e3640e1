"""Tables and plots of results, shared by the report, the viewer and the command line."""
