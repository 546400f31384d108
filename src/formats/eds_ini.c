#include "formats/eds_ini.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define HEX_DIGITS "0123456789abcdef"

enum {
    NAME_SIZE = 64
};

/* The bytes of the blank at `text`, which may be a no-break space, or 0. */
static size_t blank_size(const char *text) {
    return isspace((unsigned char)*text) ? 1 : strncmp(text, "\xC2\xA0", 2) == 0 ? 2 : 0;
}

static char *trim(char *text) {
    while (blank_size(text))
        text += blank_size(text);
    char *end = text;
    for (char *at = text; *at;) {
        size_t blank = blank_size(at);
        at += blank ? blank : 1;
        end = blank ? end : at;
    }
    *end = '\0';
    return text;
}

static char *fold(char *name) {
    char *to = name;
    for (const char *from = name; *from;) {
        if (blank_size(from))
            from += blank_size(from);
        else
            *to++ = (char)tolower((unsigned char)*from++);
    }
    *to = '\0';
    return name;
}

/* One spelling for [1A00sub1], [0x1a00 Sub 01] and [1A00hsub0x1]. */
static const char *section_name(bg_description *description, char *name) {
    fold(name);
    if (strncmp(name, "0x", 2) == 0)
        name += 2;
    if (strspn(name, HEX_DIGITS) == 4 && name[4] == 'h')
        memmove(name + 4, name + 5, strlen(name + 4));
    char *sub = strstr(name, "sub"), *end;
    if (!sub || sub - name < 4 || sub - name > NAME_SIZE || !isxdigit((unsigned char)sub[3]))
        return name;
    unsigned long subindex = strtoul(sub + 3, &end, 16);
    if (*end && strcmp(end, "h") != 0)
        return name;
    return bg_description_print(description, "%.*ssub%02lx", (int)(sub - name), name, subindex);
}

/* False for a line that says nothing. `line` comes with the section of the one before. */
static bool read_line(bg_description *description, char *text, bg_ini_line *line) {
    if (!*text || *text == ';' || *text == '#' || strncmp(text, "//", 2) == 0)
        return false;
    if (*text == '[') {
        size_t length = strcspn(text, "]");
        if (!text[length])
            bg_description_warn(description, line->number, "\"%.60s\" lacks its ]", text);
        text[length] = '\0';
        line->section = section_name(description, text + 1);
        line->key = line->value = "";
        return true;
    }
    char *equals = strchr(text, '=');
    if (!equals || equals == text || !line->section) {
        bg_description_warn(description, line->number, "\"%.60s\" is %s; it is passed over", text,
                            line->section ? "not KEY=VALUE" : "in no section");
        return false;
    }
    *equals = '\0';
    line->key = fold(text);
    line->value = trim(equals + 1);
    return true;
}

static int compare_names(const bg_ini_line *a, const bg_ini_line *b) {
    int order = a->section == b->section ? 0 : strcmp(a->section, b->section);
    return order ? order : strcmp(a->key, b->key);
}

static int compare_lines(const void *first, const void *second) {
    const bg_ini_line *a = first, *b = second;
    int order = compare_names(a, b);
    return order ? order : (a->number > b->number) - (a->number < b->number);
}

/* The first of two wins, as it does in the Windows tools that these files are made for. */
static size_t drop_repeats(bg_description *description, bg_ini_line *lines, size_t count) {
    size_t kept = 1;
    for (size_t i = 1; i < count; i++) {
        bg_ini_line *first = &lines[kept - 1], *line = &lines[i];
        if (compare_names(first, line) != 0)
            lines[kept++] = *line;
        else if (!*line->key)
            bg_description_warn(description, line->number,
                                "this section is also at line %u; the two are merged",
                                first->number);
        else if (!*first->value)
            *first = *line;
        else if (*line->value && strcmp(first->value, line->value) != 0)
            bg_description_warn(description, line->number,
                                "this key is also at line %u, whose value \"%.60s\" is kept",
                                first->number, first->value);
    }
    return kept;
}

bg_ini bg_ini_read(bg_description *description, char *text) {
    bg_ini_line *lines = NULL, line = {0};
    size_t count = 0;
    bg_error *failure = &description->failure;
    while (text && !failure->code) {
        char *start = strsep(&text, "\n");
        line.number++;
        if (strlen(start) > BG_INI_LINE_BYTES) {
            bg_error_set(failure, BG_ERROR_FORMAT, "line %u is longer than %d bytes", line.number,
                         BG_INI_LINE_BYTES);
        } else if (!read_line(description, trim(start), &line)) {
            continue;
        } else if (count == BG_INI_LINES) {
            bg_error_set(failure, BG_ERROR_FORMAT, "it has more than %d sections and keys",
                         BG_INI_LINES);
        } else if (*line.key == '\0' && strlen(line.section) > NAME_SIZE) {
            line.section = ""; /* No section that we know; comparing its name would be slow. */
        } else {
            bg_ini_line *grown =
                count & (count - 1) ? lines : realloc(lines, (count ? 2 * count : 1) * sizeof line);
            if (grown) {
                lines = grown;
                lines[count++] = line;
            } else {
                (void)bg_fail_memory(failure);
            }
        }
    }
    if (failure->code || !count)
        return (bg_ini){lines, 0};
    qsort(lines, count, sizeof *lines, compare_lines);
    return (bg_ini){lines, drop_repeats(description, lines, count)};
}

/* The first line that is not before `wanted`. */
static size_t position_of(bg_ini ini, const bg_ini_line *wanted) {
    size_t low = 0, high = ini.count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (compare_names(&ini.lines[middle], wanted) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

bg_ini bg_ini_section_at(bg_ini file, size_t position) {
    bg_ini rest = {file.lines + position, file.count - position};
    /* No key in UTF-8 sorts after this one. */
    rest.count = position_of(rest, &(bg_ini_line){.section = rest.lines->section, .key = "\xFF"});
    return rest;
}

bg_ini bg_ini_section(bg_ini file, const char *format, ...) {
    char name[2 * NAME_SIZE];
    va_list values;
    va_start(values, format);
    vsnprintf(name, sizeof name, format, values);
    va_end(values);
    size_t at = position_of(file, &(bg_ini_line){.section = name, .key = ""});
    if (at == file.count || strcmp(file.lines[at].section, name) != 0)
        return (bg_ini){0};
    return bg_ini_section_at(file, at);
}

bg_spelling bg_ini_get(bg_ini section, const char *key) {
    if (!section.count)
        return (bg_spelling){.key = key};
    char folded[NAME_SIZE];
    snprintf(folded, sizeof folded, "%s", key);
    bg_ini_line wanted = {.section = section.lines->section, .key = fold(folded)};
    size_t at = position_of(section, &wanted);
    if (at == section.count || compare_names(&section.lines[at], &wanted) != 0)
        return (bg_spelling){.key = key, .line = section.lines->number};
    return (bg_spelling){key, section.lines[at].value, section.lines[at].number};
}
