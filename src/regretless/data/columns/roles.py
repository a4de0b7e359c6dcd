"""Which column is the target, a feature, the site or the time, and where a file has it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from regretless.base.errors import InputError, suggest
from regretless.data.columns.cells import as_text
from regretless.data.columns.classes import chosen_classes
from regretless.data.columns.schema import Schema, Target
from regretless.data.formats.blocks import Block
from regretless.data.formats.diagnostics import counted, listed, quoted
from regretless.data.formats.names import key, unnamed
from regretless.data.formats.options import Col, ReadOptions
from regretless.data.formats.ragged import Ragged


@dataclass(frozen=True)
class Roles:
    target: str | None
    """None when the target is not needed."""
    features: tuple[str, ...] = ()
    site: str | None = None
    time: tuple[str, ...] = ()
    layouts: tuple[tuple[str, ...], ...] = ()
    """The orders of columns that a file without a header may have, likeliest first."""
    indexed: bool = False
    """Whether features are known by number and not by name."""
    possible_site: str | None = None
    """A column that names sites, which new rows may lack or leave empty."""
    kept: tuple[str, ...] = ()
    """Columns whose text is handed on as it is."""
    optional: frozenset[str] = frozenset()
    """Features that a file may lack."""

    def needed(self) -> list[str]:
        names = (*self.features, self.target, self.site, *self.time)
        return list(dict.fromkeys(name for name in names if name is not None))


def expected_names(options: ReadOptions, layout: Sequence[str] = ()) -> set[str]:
    """Return the keys of names whose presence marks a line as the header."""
    named = (options.target, options.site, *options.time, *options.ignore)
    keys = {key(str(name)) for name in (*named, *layout) if name is not None} - {"last", "file"}
    return {name for name in keys if not name.removeprefix("column ").isdigit()}


def as_table(block: Block) -> pl.DataFrame:
    if isinstance(block.cells, Ragged):
        raise InputError(f"{block.origin.source} has sparse rows, but a table is needed here")
    if isinstance(block.cells, pl.DataFrame):
        return block.cells
    return pl.DataFrame({unnamed(i): column for i, column in enumerate(block.cells.T)})


def layout_of(block: Block) -> list[str]:
    """List the columns, without the empty ones that a separator at each line's end makes."""
    table = as_table(block)
    names = table.columns
    while len(names) > 1 and block.targets is None and names[-1] == unnamed(len(names) - 1):
        if not (as_text(table[names[-1]]).str.strip_chars() == "").all():
            break
        names.pop()
    return names


def find_column(wanted: Col, names: Sequence[str], flag: str, source: str) -> str:
    """A name wins over a number or "last" that is spelled the same."""
    word = key(str(wanted))
    named = next((name for name in names if key(name) == word), None)
    if named is not None and isinstance(wanted, str):
        return named
    if word == "last":
        return names[-1]
    if not word.removeprefix("-").isdecimal():
        hint = suggest(str(wanted), names)
        raise InputError(f"{flag}: {source} has no column {quoted(wanted)}; {hint}")
    if not 1 <= int(word) <= len(names):
        raise InputError(f"{flag} {wanted}: the columns of {source} count from 1 to {len(names)}")
    return names[int(word) - 1]


def roles_from_options(block: Block, options: ReadOptions, others: Sequence[Block] = ()) -> Roles:
    """Assign roles from the first rows of the first source, and of the `others`."""
    if _is_matrix(block, options):
        assert block.targets is not None
        return Roles(block.targets.name, indexed=True)
    source, own = block.origin.source, layout_of(block)
    layouts = [layout_of(other) for other in others if other.named and block.named]
    spelled = {key(name): name for layout in (*reversed(layouts), own) for name in layout}
    names = list(dict.fromkeys(spelled[key(name)] for layout in (own, *layouts) for name in layout))
    site, time, aside = _set_aside(names, options, source)
    if block.targets is not None:
        target = block.targets.name
        while key(target) in map(key, names):
            target += "_"
    elif options.target is None:
        target = next((name for name in reversed(own) if name not in aside), own[-1])
    else:
        target = find_column(options.target, own, "--target", source)
    if target in aside:
        raise InputError(f"column {quoted(target)} cannot be both the target and {aside[target]}")
    features = tuple(name for name in names if name != target and name not in aside)
    if not features:
        hint = "; if its cells were not split, use --delimiter" if len(names) == 1 else ""
        raise InputError(f"{source} has no column to learn from beside the target{hint}")
    shared = set(map(key, own)).intersection(*(map(key, layout) for layout in layouts))
    optional = frozenset(name for name in features if key(name) not in shared)
    if len(optional) == len(features):  # Files with nothing in common are a mistake.
        optional = frozenset()
    return Roles(target, features, site, time, (tuple(names), tuple(own)), optional=optional)


def roles_from_schema(schema: Schema, options: ReadOptions, labelled: bool = True) -> Roles:
    target = schema.target_name
    features = tuple(column.name for column in schema.columns)
    # Without a recorded layout, a numbered target says where it stands among the features.
    place = int(str(options.target)) - 1 if str(options.target).isdecimal() else len(features)
    layouts = [schema.layout, (*features[:place], target, *features[place:])]
    layouts += [tuple(name for name in schema.layout if key(name) != key(target)), features]
    return Roles(
        target if labelled else None,
        features,
        layouts=tuple(layout for layout in layouts if layout),
        indexed=schema.indexed is not None,
        optional=frozenset(column.name for column in schema.columns if column.optional),
    )


def fit_to_options(schema: Schema, block: Block, options: ReadOptions) -> tuple[Schema, Roles]:
    """Apply the options to a given schema: what they set aside is no feature."""
    _require_same_task(schema, options)
    schema = _with_chosen_classes(schema, options)
    roles = roles_from_schema(schema, options)
    if _is_matrix(block, options):
        return schema, roles
    source, names = block.origin.source, _names_in(block, roles)
    if options.target is not None and block.targets is None:
        target = find_column(options.target, names, "--target", source)
        if key(target) != key(schema.target_name):
            raise InputError(
                f"--target is {quoted(target)}, but the schema's is {quoted(schema.target_name)}"
            )
    site, time, aside = _set_aside(names, options, source)
    gone, times = set(map(key, aside)), set(map(key, time))
    columns = tuple(
        c
        for c in schema.columns
        if key(c.name) not in gone or (not c.trend and key(c.name) in times)
    )
    if schema.columns and not columns:
        raise InputError("--ignore, --site and --time leave none of the schema's columns")
    if len(columns) < len(schema.columns):
        layout = schema.layout or tuple(names)
        schema = schema.model_copy(update={"columns": columns, "layout": layout, "indexed": None})
    features = tuple(column.name for column in columns)
    indexed = bool(schema.indexed)
    return schema, replace(roles, features=features, site=site, time=time, indexed=indexed)


def _require_same_task(schema: Schema, options: ReadOptions) -> None:
    if options.negative is not None or options.positive is not None:
        return
    if options.task not in (None, schema.task, "multiclass" if schema.labels else None):
        raise InputError(f"--task is {options.task}, but the schema is for {schema.task}")


def _with_chosen_classes(schema: Schema, options: ReadOptions) -> Schema:
    chosen = chosen_classes(schema.labels, options, "the schema")
    if chosen is None:
        return schema
    target = Target(name=schema.target_name, **chosen)
    side = 0 if options.negative is not None else 1
    if schema.task == "binary" and schema.labels[side] == target.classes[side]:
        return schema
    if not schema.target.labels:  # "not x" is no label that a row could have.
        raise InputError(
            f"the schema's positive class is {quoted(schema.labels[1])}; it cannot change"
        )
    if options.as_released:
        target = Target(name=schema.target_name, negative=options.negative)
    return schema.model_copy(update={"target": target})


def pick_columns(block: Block, roles: Roles) -> dict[str, pl.Series]:
    """Find each needed column in a block, by name or else by position."""
    table, beside = as_table(block), {}
    if block.targets is not None and roles.target is not None:
        beside[roles.target] = block.targets
    present = dict(zip(map(key, _names_in(block, roles)), table, strict=False))
    wanted = {name: beside.get(name, present.get(key(name))) for name in roles.needed()}
    absent = [name for name, column in wanted.items() if column is None]
    required = [name for name in absent if name not in roles.optional]
    if required and not (block.omits_gaps and len(absent) < len(wanted)):
        raise InputError(
            f"{block.origin.source} lacks the column{'s' * (len(required) > 1)} "
            f"{listed(required)}; it has {listed(_names_in(block, roles), 20)}"
        )
    gaps = pl.repeat(None, len(block), dtype=pl.String, eager=True) if absent else pl.Series()
    return {name: (gaps if found is None else found).alias(name) for name, found in wanted.items()}


def possible_sites(block: Block, roles: Roles) -> pl.Series | None:
    if roles.possible_site is None or isinstance(block.cells, Ragged):
        return block.sites
    columns = zip(map(key, _names_in(block, roles)), as_table(block), strict=False)
    return dict(columns).get(key(roles.possible_site), block.sites)


def kept_columns(block: Block, roles: Roles) -> list[pl.Series]:
    if not roles.kept:
        return []
    source = block.origin.source
    if isinstance(block.cells, Ragged):
        raise InputError(f"--keep: {source} has sparse rows without columns")
    table, names = as_table(block), _names_in(block, roles)
    found = []
    for name in roles.kept:
        if block.omits_gaps and block.origin.numbers[0] > 1 and key(name) not in map(key, names):
            found.append(pl.repeat("", len(block), eager=True))  # Earlier lines had this key.
        else:
            found.append(table.to_series(names.index(find_column(name, names, "--keep", source))))
    return found


def _names_in(block: Block, roles: Roles) -> list[str]:
    names = layout_of(block)
    nameless = all(name.startswith("column ") for name in roles.features)
    if block.named and not (nameless and set(map(key, names)).isdisjoint(map(key, roles.features))):
        return as_table(block).columns
    layouts = [
        layout
        for layout in roles.layouts
        if block.targets is not None
        or roles.target is None
        or key(roles.target) in map(key, layout)
    ]
    for width in (as_table(block).width, len(names)):
        for layout in layouts:
            if len(layout) == width:
                return list(layout)
    sizes = " or ".join(map(str, sorted({len(layout) for layout in layouts})))
    raise InputError(
        f"{block.origin.source} has {counted(len(names), 'column')} without known names, "
        f"but {sizes} are expected"
    )


def _is_matrix(block: Block, options: ReadOptions) -> bool:
    by_column = bool(
        options.ignore or options.time or options.categorical or options.site not in (None, "file")
    )
    if not isinstance(block.cells, Ragged):
        return not (isinstance(block.cells, pl.DataFrame) or by_column or block.targets is None)
    if by_column:
        raise InputError(
            f"{block.origin.source} has sparse rows without columns, so --ignore, --time, "
            "--categorical and --site COL do not apply"
        )
    if block.targets is None:
        raise InputError("a sparse matrix needs its targets beside it")
    return True


def _set_aside(
    names: Sequence[str], options: ReadOptions, source: str
) -> tuple[str | None, tuple[str, ...], dict[str, str]]:
    """Return the site column, the time columns, and why each such column is no feature."""
    aside = {find_column(name, names, "--ignore", source): "ignored" for name in options.ignore}
    time = tuple(find_column(name, names, "--time", source) for name in options.time)
    aside |= dict.fromkeys(time, "the time")
    site = None
    if options.site is not None and options.site != "file":
        site = find_column(options.site, names, "--site", source)
        aside[site] = "the site"
    return site, time, aside
