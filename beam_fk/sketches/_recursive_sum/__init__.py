"""F_p from any heavy-hitter finder, and what the two finders of large moments share."""
