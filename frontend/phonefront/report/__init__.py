"""HTML reports, tables and plots, and the sentences that describe results."""
