"""Tables, designs and fitted models between Python and R: `to_r` and `from_r`."""
