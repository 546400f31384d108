#include "cli/display.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "core/bytes.h"

cli_unit cli_everyday_unit(const char *unit, bool as_given) {
    static const struct {
        const char *si;
        cli_unit shown;
    } units[] = {
        {"m", {"mm", 1e3, 2}},
        {"m/s", {"mm/s", 1e3, 1}},
        {"rad", {"°", 180 / M_PI, 3}},
        {"rad/s", {"rpm", 30 / M_PI, 2}},
        {"N", {"N", 1, 3}},
        {"Nm", {"Nm", 1, 4}},
        {"mV/V", {"mV/V", 1, 5}},
    };
    for (size_t i = 0; !as_given && i < BG_LENGTH(units); i++)
        if (strcmp(units[i].si, unit) == 0)
            return units[i].shown;
    return (cli_unit){unit, 1, -1};
}

const char *cli_show_value(char text[CLI_VALUE_SIZE], double value, const cli_unit *unit) {
    double shown = value * unit->factor;
    /* A raw count keeps all its digits. */
    int decimals = unit->decimals < 0 && shown == floor(shown) ? 0 : unit->decimals;
    if (!isfinite(shown))
        snprintf(text, CLI_VALUE_SIZE, "-");
    else if (decimals < 0 || fabs(shown) >= 1e12)
        snprintf(text, CLI_VALUE_SIZE, "%.7g", shown);
    else
        snprintf(text, CLI_VALUE_SIZE, "%.*f", decimals, shown);
    if (text[0] == '-' && text[1] && !text[strspn(text, "-0.")]) /* no "-0.00" */
        memmove(text, text + 1, strlen(text));
    return text;
}
