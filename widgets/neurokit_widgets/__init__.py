"""One panel a notebook. A panel wires settings to a function and its result to a view."""
