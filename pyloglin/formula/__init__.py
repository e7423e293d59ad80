"""R's formula language, parsed into a tree and never evaluated as code."""
