"""The copies of the project in which faults are planted, and the processes that test them."""
