"""The direct wave: modelling it, fitting it to a record and taking it out."""
