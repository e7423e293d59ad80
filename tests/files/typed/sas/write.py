"""Write people.sas7bdat and formats.sas7bcat, which pyreadstat can read but cannot write.

Needs the ReadStat C library (Debian's libreadstat1). Run it in this folder.
"""

import ctypes as c
from pathlib import Path

STRING, DOUBLE = 0, 5  # ReadStat's types
COLUMNS = {  # type, display format, values
    "town": (STRING, "", ["Köln", "Bonn", "Köln", "Bonn", "Köln"]),
    "CLASS": (DOUBLE, "CLASSF", [3, 1, 2, 1, 3]),
    "weight": (DOUBLE, "", [1.5, 2, 0.5, 4, 1]),
    "born": (DOUBLE, "DATE", [0, 366, -1, 21916, None]),
}
LABELS = {1: "upper", 2: "middle", 3: "lower"}

library = c.CDLL("libreadstat.so.1")


def call(name, *arguments):
    function = getattr(library, f"readstat_{name}")
    function.restype = c.c_void_p
    return c.c_void_p(function(*arguments))


def write(path, fill):
    parts = []

    @c.CFUNCTYPE(c.c_ssize_t, c.c_void_p, c.c_size_t, c.c_void_p)
    def keep(data, size, _):
        parts.append(c.string_at(data, size))
        return size

    writer = call("writer_init")
    call("set_data_writer", writer, keep)
    fill(writer)
    call("end_writing", writer)
    Path(path).write_bytes(b"".join(parts))


def data_set(writer):
    variables = []
    for name, (kind, display, _) in COLUMNS.items():
        variables.append(call("add_variable", writer, name.encode(), kind, c.c_size_t(8)))
        call("variable_set_format", variables[-1], display.encode())
    rows = list(zip(*(values for *_, values in COLUMNS.values()), strict=True))
    call("begin_writing_sas7bdat", writer, None, c.c_long(len(rows)))
    for row in rows:
        call("begin_row", writer)
        for variable, value in zip(variables, row, strict=True):
            if value is None:
                call("insert_missing_value", writer, variable)
            elif isinstance(value, str):
                call("insert_string_value", writer, variable, value.encode())
            else:
                call("insert_double_value", writer, variable, c.c_double(value))
        call("end_row", writer)


def catalog(writer):
    labels = call("add_label_set", writer, DOUBLE, b"CLASSF")
    for code, label in LABELS.items():
        call("label_double_value", labels, c.c_double(code), label.encode())
    call("begin_writing_sas7bcat", writer, None)


if __name__ == "__main__":
    write("people.sas7bdat", data_set)
    write("formats.sas7bcat", catalog)
