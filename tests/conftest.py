def pytest_addoption(parser):
    parser.addoption("--examples", type=int, default=80, help="runs of the guard's state machine")
