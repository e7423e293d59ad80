"""Tables of counts with named variables and ordered levels."""
