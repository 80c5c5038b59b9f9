import pytest

from counterflow import InputError
from counterflow_plugins.readers.tables import Tables


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "case"
    folder.mkdir()
    (folder / "resources.csv").write_text("resource,bus,owner\nB,2,\nA,1,Old\nC,2,Kept\n")
    (folder / "offers.csv").write_text("resource,mw,price,price_end\nA,100,-10,20\nB,100, 50 ,\n")
    return folder


@pytest.fixture
def read(folder):
    def read(owners, **options):
        path = folder.parent / "who.csv"
        path.write_text(owners)
        return Tables(owners=path, **options).read(folder)

    return read


def test_owners_replace_those_of_the_case(read):
    case = read("Resource,Owner,parent,net_buyer\nA,X,Group,\n B ,X,,true\n")
    assert case.tables["resources"].frame["owner"].to_list() == ["X", "X", "Kept"]
    assert case.tables["owners"].frame.to_dicts() == [{"owner": "X", "parent": "Group", "net_buyer": "true"}]
    assert case.files[-1].name == "who.csv"
    assert not case.warnings


def test_owners_add_to_the_owners_table(folder, read):
    (folder / "owners.csv").write_text("owner,net_buyer\nKept,true\nX,true\n")
    case = read("resource,owner,parent\nA,X,Group\nB,Y,Group\n")
    assert set(case.tables["owners"].frame.select("owner", "parent", "net_buyer").rows()) == {
        ("Kept", None, "true"),
        ("X", "Group", "true"),
        ("Y", "Group", None),
    }


def test_an_owners_file_inside_the_case_is_not_a_table(folder):
    (folder / "owners.csv").write_text("resource,owner\nA,X\n")
    assert "owners" not in Tables(owners=folder / "owners.csv").read(folder).tables


def test_rows_are_matched_by_order_without_a_resource_column(read):
    case = read("PlantCode,bus\n007,2\n8,1\n007,2\n", owner_column="PlantCode")
    assert case.tables["resources"].frame["owner"].to_list() == ["007", "8", "007"]
    assert "by row order" in case.warnings[0]


@pytest.mark.parametrize(
    ("owners", "words"),
    [
        ("resource,owner\nA,X\na,Y\n", "row 3, column resource: .* no resource 'a'.*did you mean 'A'"),
        ("resource,owner\nA,X\nA,Y\n", "row 3, column owner: A has 'Y' here and 'X'"),
        ("resource,owner,parent\nA,X,P\nB,X,Q\n", "row 3, column parent"),
        ("resource,owner,parent\nA,,P\n", "without an owner"),
        ("resource,owner\n,X\n", "row 2, column resource: is empty"),
        ("resource,company\nA,X\n", "no column 'owner'.*case.owner_column"),
        ("owner\nX\nY\n", "2 rows for the case's 3 units"),
        ("owner,bus\nX,1\nY,2\nZ,2\n", "row 2, column bus: by its order this row is B"),
    ],
)
def test_a_bad_owners_file_is_refused(read, owners, words):
    with pytest.raises(InputError, match=words):
        read(owners)


@pytest.mark.parametrize("markup", ["0.2", "20%", " 20 % "])
def test_markup_raises_negative_prices_too(folder, markup):
    case = Tables(markup=markup).read(folder)
    assert case.tables["offers"].frame.select("price", "price_end").rows() == [(-8, 24), (60, None)]
    assert case.tables["reference_offers"].frame["price"][0] == "-10"
    assert "made up" in case.warnings[0]


def test_markup_leaves_costs_to_serve_as_the_reference(folder):
    (folder / "costs.csv").write_text("resource,mw,price\nA,100,5\n")
    assert "reference_offers" not in Tables(markup="0.2").read(folder).tables


def test_markup_refuses_a_price_that_it_cannot_raise(folder):
    (folder / "offers.csv").write_text("resource,mw,price\nA,100,20\nB,100,fifty\n")
    with pytest.raises(InputError, match="row 3, column price"):
        Tables(markup="0.2").read(folder)


@pytest.mark.parametrize(
    "options", [{"markup": "lots"}, {"markup": "-0.1"}, {"markup": "nan"}, {"owner_column": "company"}]
)
def test_a_bad_option_is_named(folder, options):
    with pytest.raises(InputError, match=f"case.{next(iter(options))}"):
        Tables(**options).read(folder)
