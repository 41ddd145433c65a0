FLAGS = -g -Dasm=__asm__ -Ofast -std=c99 -Wall -Werror -funroll-loops -ftree-vectorize -falign-loops=8 -falign-functions=8 \
	-fmessage-length=0 -ffp-contract=fast -fgnu89-inline -mshort-calls -m1reg-r63 -mfp-mode=round-nearest

all: bin/host.elf bin/ring.srec bin/events.elf

bin/host.elf: host.c
	$(CROSS_COMPILE)g++ -Ofast -Wall -Werror -g0 -Drestrict= -I "$$EPIPHANY_HOME/tools/host/include" -o $@ $< -le-hal -lrt

bin/%.o: %.c
	e-gcc $(FLAGS) -c -MMD -MP -MF"$(@:.o=.d)" -MT"$@" -o "$@" "$<"

bin/ring.elf: bin/ring.o whole.ldf
	e-gcc -L bin -T whole.ldf -Wl,--gc-sections -o $@ $< -le-lib

bin/ring.srec: bin/ring.elf
	e-objcopy --srec-forceS3 -R .shared_dram --output-target srec $< $@

bin/events.elf: events.c
	e-gcc -T "$$EPIPHANY_HOME/bsps/current/fast.ldf" -o $@ $< -le-lib -lm

-include bin/ring.d
