"""Physics that a case asks for by a table under [physics]: the user's own, in SI and with little to write."""
