# Bare-metal images for a Cortex-M4; see docs/porting.md. `make firmware` at the top runs this.

ROOT := ..
OUT ?= $(ROOT)/build/firmware
CROSS ?= arm-none-eabi-
CPU ?= -mcpu=cortex-m4 -mthumb

CFLAGS := -std=c11 -ffreestanding $(CPU) -Os -ffunction-sections -fdata-sections \
          -I$(ROOT)/include -I$(ROOT)/src \
          -Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wpedantic \
          -MMD $(EXTRA_CFLAGS)
LDFLAGS = $(CPU) -nostartfiles --specs=nano.specs -Wl,--gc-sections -L. -Tports/mps2.ld
# What stack.py reads. None of it changes the code.
CFLAGS += -fcallgraph-info=su -save-temps=obj
LDFLAGS += -Wl,--emit-relocs,-Map=$(@:.elf=.map)

# The objects for sources that are named from the top, with wildcards.
objects = $(patsubst $(ROOT)/%.c,$(OUT)/%.o,$(wildcard $(addprefix $(ROOT)/,$(1))))
model = $(call objects,src/models/$(1)/dictionary.c src/models/$(1)/firmware.c)

STACK := $(call objects,src/core/*.c src/device/*.c firmware/cortex-m/startup.c)
CANOPEN := $(STACK) $(call objects,src/device/canopen/*.c)
BOARD := $(call objects,src/device/profile/*.c firmware/ports/mps2.c firmware/ports/word_flash.c)
ON_CAN := $(CANOPEN) $(BOARD) \
          $(call objects,firmware/ports/mps2_serial.c firmware/ports/run_canopen.c)
ON_ETHERCAT := $(STACK) $(BOARD) $(call objects,src/device/coe/*.c firmware/ports/run_coe.c)
GSV := $(call objects,src/models/gsv/firmware.c src/models/gsv/units.c)

FAMILIES := $(patsubst %,$(OUT)/%.elf,gca-incl gsh gsv6 gsv61 cev58)
IMAGES := $(FAMILIES) $(OUT)/example.elf $(OUT)/bench.elf

.PHONY: report
report: $(IMAGES)
	@python3 report.py --cross $(CROSS) $^

$(FAMILIES): $(OUT)/%.elf: $(OUT)/firmware/images/%.o
$(OUT)/gca-incl.elf: $(ON_CAN) $(call model,gca)
$(OUT)/gsh.elf: $(ON_CAN) $(call model,gsh)
$(OUT)/gsv6.elf: $(ON_CAN) $(GSV) $(call model,gsv6)
$(OUT)/gsv61.elf: $(ON_ETHERCAT) $(GSV) $(call model,gsv61)
$(OUT)/cev58.elf: $(ON_ETHERCAT) $(call model,cev58)
$(OUT)/example.elf: $(ON_CAN) $(call objects,examples/sensor/sensor.c firmware/images/example.c)
$(OUT)/bench.elf: $(CANOPEN) $(call objects,bench/device_node.c bench/device_image.c)
$(OUT)/bench.elf: LDFLAGS += -Wl,--defsym=bench_registers=0x40000000

# CANopen never sends names.
$(foreach name,gca gsh gsv6,$(call model,$(name))) \
$(call objects,bench/device_node.c examples/sensor/sensor.c): CFLAGS += '-DBG_NAME(text)=0'

$(IMAGES): ports/mps2.ld cortex-m/sections.ld
	@$(CROSS)gcc $(LDFLAGS) -o $@ $(filter %.o,$^)

$(OUT)/%.o: $(ROOT)/%.c Makefile
	@mkdir -p $(@D)
	@$(CROSS)gcc $(CFLAGS) -c -o $@ $<

-include $(shell find $(OUT) -name '*.d' 2>/dev/null)
