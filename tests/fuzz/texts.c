/* What people type or edit. The first byte says which kind of text the rest is. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "api/options.h"
#include "formats/backup.h"
#include "formats/calibration.h"
#include "host/object_text.h"
#include "sim/curve.h"
#include "support/text_file.h"
#include "tests/fuzz/fuzz.h"

enum kind {
    TWINS, /* and on further lines, commands */
    OPTIONS,
    OBJECT, /* and on a second line, its value */
    CURVE,
    CALIBRATION,
    BACKUP,
    KINDS
};

enum {
    LONGEST_TWINS = 200 /* many twins only take time */
};

static void run_twins(char *text) {
    fuzz_bench bench;
    const char *twins = strsep(&text, "\n");
    if (strlen(twins) > LONGEST_TWINS || !fuzz_bench_open(&bench, twins))
        return;
    for (const char *line; (line = strsep(&text, "\n")) != NULL;) {
        bg_error error = {0};
        if (bg_sim_command(bench.sim, line, bench.now_ns, &error) != BG_OK)
            fuzz_check_refusal(&error);
        fuzz_bench_run(&bench, 2 * BG_MS);
    }
    fuzz_bench_run(&bench, 10 * BG_MS);
    fuzz_bench_close(&bench);
}

static void run_options(char *text) {
    const char *options[9] = {NULL};
    for (size_t i = 0; i + 1 < BG_LENGTH(options); i++)
        options[i] = strsep(&text, "\n");
    bg_settings settings;
    bg_error error = {0};
    if (bg_options_parse(&settings, options, &error) != BG_OK)
        fuzz_check_refusal(&error);
    bg_options_release(&settings);
}

static void run_object(char *text) {
    static bg_object_list list;
    static bg_value value;
    static char shown[BG_VALUE_TEXT_SIZE];
    if (!list.count)
        bg_object_list_from_dictionary(&list, fuzz_model(BG_MEDIUM_ETHERCAT, 3)->dictionary);
    const char *name = strsep(&text, "\n");
    bg_object_info object;
    bg_error error = {0};
    if (bg_check_object_syntax(name, &error) != BG_OK ||
        bg_object_list_find(&list, name, &object, &error) != BG_OK ||
        bg_value_parse(&value, text ? text : "", object.type ? object.type : BG_OCTETS, &error) !=
            BG_OK) {
        fuzz_check_refusal(&error);
        return;
    }
    bg_value_check(&value, &object, NULL);
    bg_value_settle(&value, object.type);
    bg_value_format(&value, value.size % 2, shown);
}

static void run_curve(char *text) {
    bg_curve *curve;
    bg_error error = {0};
    if (bg_curve_parse(&curve, text, &(bg_twin_input){.name = "position", .unit = "m"}, &error)) {
        fuzz_check_refusal(&error);
        return;
    }
    for (int power = -20; power < 20; power++)
        FUZZ_REQUIRE(fabs(bg_curve_at(curve, ldexp(1, power)).value) <= 2 * BG_INPUT_LIMIT);
    free(curve);
}

static void run_calibration(char *text) {
    bg_calibration first, second;
    bg_error error = {0};
    if (bg_calibration_parse(text, &first, &error) != BG_OK) {
        fuzz_check_refusal(&error);
        return;
    }
    char written[BG_CALIBRATION_TEXT_SIZE];
    bg_calibration_format(&first, written);
    FUZZ_REQUIRE(bg_calibration_parse(written, &second, NULL) == BG_OK);
    FUZZ_REQUIRE(first.serial == second.serial && first.zero[0] == second.zero[0]);
}

static void run_backup(const fuzz_input *input) {
    bg_backup backup = {0};
    bg_error error = {0};
    if (bg_backup_parse(input->bytes, input->size, "node-4.dcf", &backup, &error) == BG_OK)
        bg_backup_write(fuzz_sink(), &backup, "node-4.dcf");
    else
        fuzz_check_refusal(&error);
    bg_description_free(backup.description);
}

static void run(fuzz_input *input) {
    static void (*const runners[])(char *text) = {run_twins, run_options, run_object, run_curve,
                                                  run_calibration};
    enum kind kind = fuzz_byte(input) % KINDS;
    char *text = NULL;
    if (kind == BACKUP)
        run_backup(input);
    else if (kind >= CURVE)
        bg_text_decode(input->bytes, input->size, &text, NULL);
    /* These may name files, and must not get beyond the working folder. */
    else if (!memchr(input->bytes, '/', input->size))
        text = fuzz_text(input);
    if (text)
        runners[kind](text);
    free(text);
}

static FILE *new_seed(enum kind kind) {
    FILE *file = fuzz_new_seed();
    fputc((int)kind, file);
    return file;
}

static void seed_twins(const bg_model *model) {
    const bg_twin_model *twin = model->twin;
    unsigned node = model->medium == BG_MEDIUM_CAN ? twin->node_ids[0] : 1;
    FILE *file = new_seed(TWINS);
    fprintf(file, "%s@%u,%s=sine:0.2:5e+1:1\npower %u cycle\nfault %u %s on\n", model->name, node,
            twin->inputs->name, node, node, twin->faults[0]);
    for (const bg_twin_option *option = twin->options; option && option->name; option++) {
        file = new_seed(TWINS);
        fprintf(file, "%s,%s=", model->name, option->name);
        if (option->words)
            fputs(option->words[0], file);
        else
            fprintf(file, "%g", option->high);
    }
}

static void seed_backup(void) {
    bg_description *description = bg_description_create(BG_DESCRIPTION_DCF);
    bg_device_description *device =
        bg_description_add_dictionary(description, fuzz_model(BG_MEDIUM_CAN, 0)->dictionary);
    device->object_count = 3;
    device->node_id = 4;
    device->objects[0]->entries->value = device->objects[0]->entries->initial;
    bg_backup_write(new_seed(BACKUP),
                    &(bg_backup){.device = device, .model = "gca", .node = 4, .ours = true}, "a");
    bg_description_free(description);
}

static void seed(void) {
    for (unsigned medium = BG_MEDIUM_CAN; medium <= BG_MEDIUM_ETHERCAT; medium++)
        for (unsigned number = 0; number < fuzz_model_count(medium); number++)
            seed_twins(fuzz_model(medium, number));
    fputs("gca@255,serial=0x10,bitrate=250k+gsh,position=csv:a,b\n", new_seed(TWINS));
    fputs("gsv6@3\nset 3 ch1 ramp:-2:1\npower 3 off", new_seed(TWINS));
    fputs("node=4,5\ndevice=gca@4\nrate=1e2\nduration=2\ntimeout=50\nraw", new_seed(OPTIONS));
    fputs("0x1018:04\nu32:0xFFFF", new_seed(OBJECT));
    fputs("device name\nstr:text", new_seed(OBJECT));
    fputs("1010h:1\nsave", new_seed(OBJECT));
    fputs("2000\nf64:-1.5e3", new_seed(OBJECT));
    fputs("\xEF\xBB\xBFtime,position\r\n0,1\r\n0.5,\"2e-1\"\r\n", new_seed(CURVE));
    fputs("# a\nt (s);position [mm]\n0;1,5\n1;2\n1;3\n", new_seed(CURVE));
    fputs("time,bus,node,device,channel,value,unit,status\n1.5,sim,4,gca,position,1,m,ok\n",
          new_seed(CURVE));
    fwrite("\xFF\xFE"
           "0\0\t\0"
           "1\0\n\0",
           1, 10, new_seed(CURVE));

    FILE *table = new_seed(CALIBRATION);
    for (unsigned cell = 0; cell < BG_AXES * BG_AXES; cell++)
        fprintf(table, "%d%c", cell % (BG_AXES + 1) == 0, (cell + 1) % BG_AXES ? ';' : '\n');
    bg_calibration calibration = bg_calibration_blank();
    char text[BG_CALIBRATION_TEXT_SIZE];
    bg_calibration_format(&calibration, text);
    fputs(text, new_seed(CALIBRATION));
    seed_backup();
}

const fuzz_target fuzz_texts = {"texts", run, seed};
