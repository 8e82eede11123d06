"""Print Markdown tables, a row as soon as it is measured."""


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def table(*titles):
    print()
    row(*titles)
    print("|" + "---|" * len(titles))
