"""What every model shares on its way to estimates: calls, specifications and engines."""
