"""What every fit offers: labels, summaries and tidy frames."""
