"""Small description files, and ways to read the program's JSON."""

EDS = """\
[FileInfo]
FileName=probe.eds

[DeviceInfo]
VendorName=Müller & Söhne
VendorNumber=0x1234
ProductName=Probe 7
ProductNumber=7
BaudRate_125=1
BaudRate_250=1
LSS_Supported=1

[1000]
ParameterName=Device type
DataType=0x0007
AccessType=ro
DefaultValue=0

[1800]
ParameterName=TPDO 1
ObjectType=0x9
CompactSubObj=0

[1800sub0]
ParameterName=Count
DataType=0x0005
AccessType=const
DefaultValue=2

[1800sub1]
ParameterName=COB-ID
DataType=0x0007
AccessType=rw
DefaultValue=$NODEID+0x180

[1800sub2]
ParameterName=Transmission type
DataType=0x0005
AccessType=rw
DefaultValue=254

[1A00]
ParameterName=Mapping 1
ObjectType=0x8
CompactSubObj=2
DataType=0x0007
AccessType=rw

[1A00Value]
NrOfEntries=2
1=0x20000010
2=0x20010020

[2000]
ParameterName=Temperature °C
DataType=0x0003
AccessType=ro
DefaultValue=-12
PDOMapping=1

[2001]
ParameterName=Pressure
DataType=0x0008
AccessType=ro
DefaultValue=1.5
PDOMapping=1

[2002]
ParameterName=Gain
DataType=0x0003
AccessType=rw
LowLimit=-5
HighLimit=5
DefaultValue=1
"""

MODULE = """\
<Module>
  <Type ModuleIdent="#x77" ModuleClass="Ai">AI1</Type><Name>One input</Name>
  <TxPdo Sm="3"><Index DependOnSlot="1">#x1A01</Index><Name>Channel</Name>
    <Entry><Index DependOnSlot="true">#x6100</Index><SubIndex>1</SubIndex><BitLen>32</BitLen>
      <Name>Level</Name><DataType>REAL</DataType></Entry>
  </TxPdo>
</Module>"""

ESI = f"""\
<?xml version="1.0" encoding="UTF-8"?>
<EtherCATInfo>
<Vendor><Id>#x1234</Id><Name>Müller &amp; Söhne</Name></Vendor>
<Descriptions><Devices><Device>
<Type ProductCode="#x7" RevisionNo="65536">P7</Type>
<Name LcId="1031">Sonde</Name><Name LcId="1033"><![CDATA[Probe & 7]]></Name>
<Profile><Dictionary><DataTypes>
  <DataType><Name>DT0800EN08</Name><BaseType>USINT</BaseType><BitSize>8</BitSize></DataType>
  <DataType><Name>DT8000</Name><BitSize>48</BitSize>
    <SubItem><SubIdx>0</SubIdx><Name>SubIndex 000</Name><Type>USINT</Type></SubItem>
    <SubItem><SubIdx>1</SubIdx><Name>Mode</Name><Type>DT0800EN08</Type></SubItem>
    <SubItem><SubIdx>17</SubIdx><Name>Offset</Name><Type>INT</Type><BitSize>16</BitSize>
      <Flags><Access WriteRestrictions="PreOP">rw</Access></Flags></SubItem>
  </DataType>
</DataTypes><Objects>
  <Object><Index>#x8000</Index><Name>Settings</Name><Type>DT8000</Type><Info>
    <SubItem><Name>SubIndex 000</Name><Info><DefaultData>11</DefaultData></Info></SubItem>
    <SubItem><Name>Offset</Name>
      <Info><MinValue>-300</MinValue><DefaultData>feff</DefaultData></Info></SubItem>
  </Info></Object>
</Objects></Dictionary></Profile>
<TxPdo Fixed="1" Sm="3"><Index>#x1A00</Index><Name>Inputs</Name>
  <Entry><Index>#x6000</Index><SubIndex>1</SubIndex><BitLen>1</BitLen>
    <Name>Ready</Name><DataType>BOOL</DataType></Entry>
  <Entry><Index>#x0</Index><BitLen>15</BitLen></Entry>
  <Entry><Index>#x6000</Index><SubIndex>#x11</SubIndex><BitLen>16</BitLen>
    <Name>Force</Name><DataType>INT</DataType></Entry>
</TxPdo>
<Slots SlotIndexIncrement="16" SlotPdoIncrement="1">
  <Slot MinInstances="0" MaxInstances="1"><ModuleIdent Default="1">#x77</ModuleIdent></Slot>
  <Slot MinInstances="0" MaxInstances="1"><ModuleIdent>#x77</ModuleIdent></Slot>
</Slots>
</Device></Devices><Modules>{MODULE}</Modules></Descriptions>
</EtherCATInfo>
"""


def write(folder, content, name="sample.eds"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def entries(device):
    """A device's entries by (index, sub-index)."""
    return {(o["index"], e["subindex"]): e for o in device["objects"] for e in o["entries"]}


def listed(corpus, folder):
    """Each file of a folder of the corpus, with the numbers that files.tsv expects of it."""
    rows = [line.split("\t") for line in (corpus / "files.tsv").read_text().splitlines()]
    files = [
        (corpus / row[0], {k: int(v, 0) for k, v in (p.split("=") for p in row[1].split())})
        for row in rows
        if row[0].startswith(folder + "/")
    ]
    assert files
    return files
