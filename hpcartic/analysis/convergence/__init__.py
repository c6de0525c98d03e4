"""How a case's results change with a shorter step, a tighter tolerance and finer bodies."""
