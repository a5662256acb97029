import pytest

from eupnea_host.recording.labels import read_records
from readers import write_xlsx


@pytest.mark.parametrize("form", ["xlsx", "utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le"])
def test_labels_keep_their_names(tmp_path, saved, form):
    if form == "xlsx":
        path = write_xlsx(tmp_path / "a.xlsx", A=[["Study"], ["File", "Subject"], ["José µ€.csv", 7]])
    else:
        path = saved("Study\r\nFile;Subject\r\nJosé µ€.csv;7\r\n".encode(form))
    assert read_records(path, ("file", "subject"), 9) == [{"file": "José µ€.csv", "subject": "7"}]
