from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """Part of a config: frozen, with unknown keys refused and each key documented by its docstring."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)
