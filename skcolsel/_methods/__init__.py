"""Selection methods. Each turns a `Task` into `Picks`; `table` names them."""
