/* Perturb-and-observe in integers: ADC counts in, a timer's compare value out. */
#include "pvsim_firmware.h"

enum { PERIOD = 1000, STEP = 4 }; /* timer counts */

static int compare, direction;
static unsigned long last_power;

const char *pvsim_init(const pvsim_config *config, void **state)
{
    compare = PERIOD / 4;
    direction = 1;
    last_power = 0;
    return 0;
}

void pvsim_step(void *state, const pvsim_input *in, pvsim_output *out)
{
    unsigned long power = (unsigned long)in->adc[PVSIM_V_PV] * in->adc[PVSIM_I_PV];

    if (power < last_power) direction = -direction;
    if (compare <= STEP) direction = 1;
    if (compare >= PERIOD * 9 / 10) direction = -1;
    last_power = power;
    compare += direction * STEP;
    pvsim_set_pwm(out, compare, PERIOD);
}
