from ncgfast.core.method.betas import Beta
from ncgfast.core.method.restarts import RestartTest
from ncgfast.solve.options import Options

class Settings:
    def __init__(self, options: Options, beta: Beta | None, restart_test: RestartTest) -> None: ...
