"""Courses of treatment: the plan, the lists, the steps, the results and the second rating."""
