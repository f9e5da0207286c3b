"""Tables I to IX of Hamada and Abes (2014), "Statistical Tests to Validate Predictive Models".

Each figure is a rejection rate in hundredths, from the paper's 10,000 simulations. A line has 1,
4, 7 or 11 fitting replicates. Its three groups have 1, 2 and 3 validation replicates, and each
group has cases 1 to 5. A dot is a cell that the paper leaves blank. Table II prints its first
four labels as 1, 4, 6, 7, which its neighbours show to be a misprint.
"""

import pandas as pd

TABLES = {
    "I": """
         4   4   4   4   4      4   4   3   3   4      3   3   3   3   3
         4   4   5   5   5      5   4   5   5   5      5   5   4   5   4
         5   5   5   5   5      5   5   5   5   5      5   5   4   5   5
         5   5   5   5   5      5   5   5   5   5      5   5   5   5   5
    """,
    "II": """
        30  28  24  21  26     27  23  21  18  23     24  21  19  16  21
        62  59  58  55  58     68  66  63  60  63     70  67  64  61  66
        69  67  65  63  66     77  74  72  71  74     80  78  76  74  77
        71  70  70  68  70     81  79  79  77  79     85  83  82  80  83
    """,
    "III": """
        31  30  26  24  28     35  32  28  26  30     36  33  30  26  31
        54  54  51  50  52     67  66  65  63  65     75  74  73  70  73
        57  56  56  55  55     71  72  71  70  71     80  80  78  78  79
        59  58  58  57  58     74  75  73  73  73     82  83  82  82  82
    """,
    "IV": """
         5   5   5   5   .      5   5   5   5   4      5   5   5   5   3
         5   5   5   5   .      5   5   5   5   5      5   5   5   5   5
         5   5   5   5   .      5   5   5   5   5      5   5   5   5   5
         5   5   5   5   .      5   5   5   5   5      5   5   5   5   5
    """,
    "V": """
         5   5   5   5   .      5   5   5   5   5      5   5   5   5   5
         5   5   5   5   .      5   5   5   5   5      5   5   5   5   5
         5   5   5   5   .      5   5   5   5   5      5   5   5   5   5
         5   5   5   5   .      5   5   5   5   5      5   5   5   5   5
    """,
    "VI": """
        55  47  40  36   .     62  54  46  39  32     66  56  47  41  35
        90  86  84  79   .     98  96  93  90  81     99  98  96  93  89
        94  93  91  88   .     99  99  98  97  89    100 100  99  99  96
        96  95  94  93   .    100 100  99  99  93    100 100 100 100  98
    """,
    "VII": """
        44  43  43  44   .     57  57  57  56  47     63  61  62  63  57
        55  55  57  55   .     77  78  77  78  63     89  88  89  88  81
        57  57  56  57   .     81  81  80  80  64     91  90  91  91  83
        57  58  57  58   .     81  81  82  82  66     92  92  92  92  85
    """,
    "VIII": """
        25  19  16  15   .     35  31  25  21   9     42  35  28  25  14
        28  27  26  24   .     30  30  30  30  18     29  31  32  32  23
        25  26  26  25   .     22  25  26  26  15     20  22  23  25  19
        25  25  24  25   .     19  21  20  22  14     15  17  18  20  15
    """,
    "IX": """
        13  13  17  20   .     22  25  29  30  17     27  28  32  37  26
         1   1   6   5   .     10  12  12  15  -2     14  14  16  18   8
         0   1   0   2   .     10   9   9  10  -7     11  10  13  13   4
        -2   0  -1   1   .      7   6   9   9  -7     10   9  10  10   3
    """,
}


def cells():
    rows = [
        (table, fitting, place // 5 + 1, place % 5 + 1, int(cell) / 100)
        for table, text in TABLES.items()
        for fitting, line in zip((1, 4, 7, 11), text.strip().splitlines(), strict=True)
        for place, cell in enumerate(line.split())
        if cell != "."
    ]
    names = ["table", "fitting_replicates", "validation_replicates", "case", "printed"]
    return pd.DataFrame(rows, columns=names)
