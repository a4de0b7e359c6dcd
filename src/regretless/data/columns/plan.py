"""How the sources of one data set are to be read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from regretless.data.columns.roles import Roles, expected_names, roles_from_schema
from regretless.data.columns.schema import Schema
from regretless.data.columns.survey import Conventions, Findings, Kind
from regretless.data.formats.names import GAPS, key
from regretless.data.formats.options import ReadOptions


@dataclass(frozen=True)
class ReadPlan:
    """How to read every source of one data set."""

    options: ReadOptions
    roles: Roles
    report: Findings
    private: bool = False
    dimension: int | None = None
    """The width that a matrix must have, if that is known."""
    schema: Schema | None = None
    """The schema, if one was given. No option can then change how a column is encoded."""
    site_names: tuple[str, ...] = ()
    """The sites that training has named, if it is over."""
    scored: bool = False
    """Whether the rows are test rows, which can do without a site."""

    @classmethod
    def from_schema(
        cls, schema: Schema, roles: Roles, options: ReadOptions, private: bool = False
    ) -> "ReadPlan":
        kinds: dict[str, Kind] = {column.name: column.type for column in schema.columns}
        kinds[schema.target_name] = "category" if schema.labels else "number"
        units = {part.name: part.unit for part in (*schema.columns, schema.target) if part.unit}
        conventions = Conventions(
            options.decimal or schema.decimal, options.date_order or schema.date_order
        )
        dimension = schema.indexed.dimension if schema.indexed else None
        # Among unnamed categories, a first row with rare values would pass for a header.
        nameless = all(name.startswith("column ") for name in roles.features)
        has_words = any(column.categories for column in schema.columns)
        if options.header is None and nameless and (private or has_words):
            options = replace(options, header=False)
        if options.missing is None:
            options = replace(options, missing=schema.missing)
        return cls(options, roles, Findings(kinds, units, conventions), private, dimension, schema)

    @property
    def gaps(self) -> frozenset[str]:
        """The keys of the cells that are gaps among labels and categories."""
        missing = self.options.missing
        return GAPS if missing is None else frozenset(["", *map(key, missing)])

    def listed_words(self, name: str) -> Sequence[str]:
        """Return the labels or categories that a given schema has for a column."""
        if self.schema is None:
            return ()
        if name == self.schema.target_name:
            return self.schema.labels
        return self._categories.get(name, ())

    @cached_property
    def _categories(self) -> dict[str, Sequence[str]]:
        return {c.name: c.categories for c in self.schema.columns} if self.schema else {}

    def features(self, *kinds: Kind) -> list[str]:
        return [name for name in self.roles.features if self.report.kinds[name] in kinds]

    def for_test_rows(self, schema: Schema, site_names: Sequence[str] = ()) -> "ReadPlan":
        """Test rows need only the schema's columns, and name their sites only if they can."""
        roles = roles_from_schema(schema, self.options)
        layouts = self.roles.layouts + roles.layouts
        roles = replace(roles, layouts=layouts, possible_site=self.roles.site)
        plan = ReadPlan.from_schema(schema, roles, self.options, self.private)
        return replace(plan, site_names=tuple(site_names), scored=True)

    def expected(self) -> set[str]:
        return expected_names(self.options, self.roles.needed())
