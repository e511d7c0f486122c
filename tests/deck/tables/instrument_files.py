"""Imitations of what instruments, programs and data portals write. Each holds the same readings."""

from typing import NamedTuple

X = [1, 2, 3, 4, 5, 6]
Y = [62.31, 48.64, 37.68, 29.07, 22.74, 17.45]


class Sample(NamedTuple):
    text: str
    x: str
    y: str
    warnings: tuple = ()
    options: dict = {}  # noqa: RUF012
    expected_x: list = X


def rows(form, mark="."):
    lines = (
        form.format(x=x, y=str(y).replace(".", mark), n=x - 1) for x, y in zip(X, Y, strict=True)
    )
    return "".join(f"{line}\n" for line in lines)


def settings(count, form="{}\t{}"):
    pairs = ((f"Setting {chr(65 + n % 26)}", "on" if n % 3 else 2.5 * n) for n in range(count))
    return "".join(form.format(*pair) + "\n" for pair in pairs)


MINUTES, DAYS = [60 * x for x in X], [x - 1 for x in X]
NAMED = {"columns": ("x", "y")}
OTHER, SKIPPED = ("other_block",), ("lines_skipped",)
PLATE = "\t1\t2\t3\t4\t5\t6\n" + "".join(f"{r}" + "\t0.25" * 6 + "\tMax V\n" for r in "ABCDEFGH")
KINETIC = "Time\tT° 600\tA1\tA2\n" + rows("0:0{x}:00\t30.0\t{y}\t0.09")
GEN5 = (
    "\nSoftware Version\t3.08.01\n\nPlate Number\tPlate 1\nDate\t6/12/2024\nTime\t5:47:49 PM\n\n"
    "Procedure Details\n\nStart Kinetic\tRuntime 0:06:00 (HH:MM:SS), Interval 0:01:00, 6 Reads\n"
    "    Read\tAbsorbance\n\tWavelengths:  600\n\nLayout\n\t1\t2\nA\tBLK\tSPL1\tWell ID\n\n"
    f"600\n\n{KINETIC}"
)
GAMRY = (
    "EXPLAIN\nTAG\tEISPOT\nDATE\tLABEL\t3/14/2025\tDate\nVDC\tPOTEN\t0.00000E+000\tT\tDC &Voltage\n"
    "OCVCURVE\tTABLE\t6\n\tPt\tT\tVf\tOver\n\t#\ts\tV vs. Ref.\tbits\n"
    + rows("\t{n}\t{x}\t{y}\t..........")
    + "EOC\tQUANT\t0.1358\tOpen Circuit (V)\n"
    + "ZCURVE\tTABLE\n\tPt\tTime\tFreq\tZreal\tZimag\tIERange\n"
    + "\t#\ts\tHz\tohm\tohm\t#\n"
    + rows("\t{n}\t9\t{x}\t{y}\t-3.7\t10")
)
LABVIEW = (
    "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nDecimal_Separator\t,\n"
    "Date\t2022/04/05\nTime\t10:11:12,5\n***End_of_Header***\t\n\t\n"
)
SEGMENT = (
    "Channels\t2\t\t\nSamples\t6\t6\t\nDate\t2022/04/05\t2022/04/05\t\n"
    "Y_Unit_Label\tVolts\tVolts\t\n"
    "X0\t0,0000E+0\t0,0000E+0\t\nDelta_X\t0,001\t0,001\t\n***End_of_Header***\t\t\t\n"
    "X_Value\tDrive\tSense\tComment\n"
)

SAMPLES = {
    "plate reader, results below": Sample(
        f"{GEN5}\nResults\n{PLATE}", "Time", "A1", OTHER, {}, MINUTES
    ),
    "plate reader, second read below": Sample(
        f"{GEN5}\n485,528\n\n{KINETIC.replace('600', '485,528').replace('62.31', '9')}",
        "Time",
        "A1",
        OTHER,
        {},
        MINUTES,
    ),
    "plate reader, blocks with end marks": Sample(
        "##BLOCKS= 1\nPlate:\tPlate1\t1.3\tTimeFormat\tKinetic\tAbsorbance\tRaw\t6\t300\t60\n"
        "Time\tTemperature(¡C)\tA1\tA2\t\n" + rows("{x}:00\t25.1\t{y}\t0.1\t") + "\n~End\n"
        "Original Filename: run 3; Date Last Saved: 3/4/2021 1:22:10 PM\n",
        "Time",
        "A1",
        SKIPPED,
        {"dates": ["m:s"]},
        MINUTES,
    ),
    "plate reader, on its side": Sample(
        "Device: reader,,,\nMode,,,,Absorbance\nWavelength,,,,600,nm\n\nCycle Nr.,1,2,3,4,5,6\n"
        "Time [s],1,2,3,4,5,6\nTemp. [°C],30,30.1,30,30,30,30\nA1,"
        + ",".join(map(str, Y))
        + "\nA2,1,1,OVER,1,1,1\n\n\nEnd Time:,4/3/2021 10:00:00\n",
        "Time [s]",
        "A1",
    ),
    "potentiostat, first table": Sample(GAMRY, "T", "Vf", OTHER),
    "potentiostat, second table": Sample(GAMRY, "Freq", "Zreal"),
    "potentiostat, counted header": Sample(
        "EC-Lab ASCII FILE\nNb header lines : 47\n\nCyclic Voltammetry\n\n"
        + settings(41, "{:20}{}")
        + "mode\tox/red\ttime/s\tEwe/V\t<I>/mA\t\n"
        + rows("2\t1\t{x},0E+000\t{y}\t-1,5E-003", ","),
        "time/s",
        "Ewe/V",
    ),
    "potentiostat, settings as equations": Sample(
        "Mar. 4, 2021   10:11:12\nCyclic Voltammetry\nFile: c:\\cv.bin\n\nInit E (V) = 0\n"
        "Scan Rate (V/s) = 0.1\n\nResults:\n\nSegment 1:\nEp = 0.25V\n\nPotential/V, Current/A\n\n"
        + rows("{x}.000, {y}"),
        "Potential/V",
        "Current/A",
    ),
    "spectrometer, settings above and below": Sample(
        "TITLE\t\nDATA TYPE\tULTRAVIOLET SPECTRUM\nXUNITS\tNANOMETERS\nYUNITS\tABSORBANCE\n"
        "FIRSTX\t  1.0000\nNPOINTS\t     6\nXYDATA\n"
        + rows("{x}.0000\t{y}")
        + "\n##### Extended Information\n[Comments]\n"
        + settings(40),
        "x",
        "y",
        2 * SKIPPED,
        NAMED,
    ),
    "spectrometer, marks around the data": Sample(
        "Data from a.txt Node\n\nDate: Tue Mar 05 10:00:00 CET 2021\nScans to average: 10\n"
        "Number of Pixels in Spectrum: 6\n>>>>>Begin Spectral Data<<<<<\n"
        + rows("{x},00\t{y}", ",")
        + ">>>>>End Spectral Data<<<<<\n",
        "x",
        "y",
        SKIPPED,
        NAMED,
    ),
    "spectrometer, log below": Sample(
        "Sample 1,,\nWavelength (nm),Abs,\n" + rows("{x},{y},") + "\nSample 1,\n"
        "Collection Time: 3/4/2021 10:11:12 AM\n" + settings(30, "{:30}{}"),
        "Wavelength (nm)",
        "Abs",
        SKIPPED,
    ),
    "spectrometer, padded with NULs": Sample(
        "Spectrometer: 7\0\0\0\0\r\n\0\0\r\nWave   ;Sample \0\0\r\n[nm];[counts]\r\n"
        + rows("{x};{y}"),
        "Wave",
        "Sample",
    ),
    "thermal analyser": Sample(
        "#EXPORTTYPE:;DATA ALL\n#SAMPLE MASS /mg:;10,5\n\n##Temp./°C;Time/min;Mass/%\n"
        + rows("25,5;{x};{y}", ","),
        "Time/min",
        "Mass/%",
    ),
    "logger, numbered rows": Sample(
        '"Plot Title: 2041"\n"#","Date Time, GMT-05:00","Temp, °F","Stopped"\n'
        + rows("{x},06/1{x}/21 10:00:00 AM,{y},"),
        "Date Time, GMT-05:00",
        "Temp, °F",
        (),
        {},
        DAYS,
    ),
    "logger, four lines of header": Sample(
        '"TOA5","Site","CR1000","1234","Std.32","CPU:met.CR1","555","Daily"\n'
        '"TIMESTAMP","RECORD","AirT","RH"\n"TS","RN","Deg C","%"\n"","","Avg","Smp"\n'
        + rows('"2021-03-0{x} 00:00:00",{n},{y},"NAN"'),
        "TIMESTAMP",
        "AirT",
        SKIPPED,
        {},
        DAYS,
    ),
    "logger, blanks within timestamps": Sample(
        "time y\n" + rows("2021-03-0{x} 08:30:00 {y}"), "time", "y", (), {}, DAYS
    ),
    "LabVIEW, no X": Sample(
        LABVIEW + SEGMENT + rows("\t{x},000\t{y}", ","), "Drive", "Sense", SKIPPED
    ),
    "LabVIEW, two segments": Sample(
        LABVIEW + "\n".join(2 * [SEGMENT + rows("0,00{n}\t{x},000\t{y}", ",")]),
        "Drive",
        "Sense",
        OTHER,
    ),
    "river gauge": Sample(
        "# retrieved: 2021-03-09\n#\n"
        "agency_cd\tsite_no\tdatetime\tflow\tflow_cd\n5s\t15s\t20d\t14n\t10s\n"
        + rows("USGS\t01646500\t2021-03-0{x}\t{y}\tA"),
        "datetime",
        "flow",
        SKIPPED,
        {},
        DAYS,
    ),
    "statistical office": Sample(
        "Table 3: Output;;\nIndex (2015=100);;\n;;\nYear;Region;Value\n"
        + rows("{x};North;{y}", ",")
        + '__________\n"Source: the office, 2021";;\nAs of: 04.03.2021 / 10:11:12\n',
        "Year",
        "Value",
        SKIPPED,
    ),
    "scans with commented headers": Sample(
        "# x y\n" + rows("{x} {y}") + "\n\n# x z\n" + rows("{x} 7.5"), "x", "y", OTHER
    ),
    "the second of two scans": Sample(
        "# x z\n" + rows("{x} 7.5") + "\n\n# x y\n" + rows("{x} {y}"), "x", "y", SKIPPED
    ),
    "a block straight below": Sample(
        "x,y\n" + rows("{x},{y}") + "x,z\n" + rows("{x},7.5"), "x", "y", OTHER
    ),
    "results of a fit below": Sample(
        "x,y\n" + rows("{x},{y}") + "\na,b,k\n80.1,0.2,0.25\n", "x", "y", OTHER
    ),
    "titled blocks with one header": Sample(
        "Day 1\nx,y\n" + rows("{x},{y}") + "\nDay 2\nx,y\n" + rows("{x},7.5"), "x", "y", OTHER
    ),
    "notes with separators": Sample(
        "x,y\n" + rows("{x},{y}") + "Note: at 25 C, pH 7\nSource: our lab, 2020\n",
        "x",
        "y",
        SKIPPED,
    ),
    "results under the columns": Sample(
        "x,y,z\n" + rows("{x},{y},1") + ",,\nslope,-8.9,\nR2,0.96,\n", "x", "y", SKIPPED
    ),
    "percentages": Sample("x;y\n" + rows("{x};{y} %", ","), "x", "y"),
}
