"""Studies: questions that plugins put to a case or a model, and the findings that answer them."""
