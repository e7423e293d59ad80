"""What the labels of levels say about their order."""
