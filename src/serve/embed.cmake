# cmake -DOUTPUT=page_files.c -DFILES=a.html|b.js -P embed.cmake: the table of serve/page.h.
string(REPLACE "|" ";" FILES "${FILES}")
set(arrays "")
set(table "")
foreach(path ${FILES})
    get_filename_component(name ${path} NAME)
    string(MAKE_C_IDENTIFIER ${name} array)
    file(READ ${path} bytes HEX)
    string(REGEX REPLACE "(..)" "0x\\1," bytes "${bytes}")
    string(APPEND arrays "static const unsigned char ${array}[] = {${bytes}};\n")
    string(APPEND table "    {\"/${name}\", ${array}, sizeof ${array}},\n")
endforeach()
file(WRITE ${OUTPUT}
     "#include \"serve/page.h\"\n${arrays}const serve_file serve_files[] = {\n${table}    {0}};\n")
