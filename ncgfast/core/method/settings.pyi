from ncgfast.solve.options import Options

METHODS: dict[str, int]
BETAS: dict[str, int]

class Settings:
    def __init__(self, options: Options) -> None: ...
