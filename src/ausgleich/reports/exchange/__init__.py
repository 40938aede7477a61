"""Files for other programs: workbooks, drawings and point lists."""
