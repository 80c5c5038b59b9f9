"""The rational buyer: `method` states it, `search` and `program` solve it."""
