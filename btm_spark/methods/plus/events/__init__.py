"""Changes in hidden capacity: the tests of groups, of single meters, and for unregistered PV."""
