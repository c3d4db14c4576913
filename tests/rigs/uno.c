/* An ATmega328P in simavr, as a library for tests/support/uno.py. */
#include <simavr/avr_adc.h>
#include <simavr/avr_ioport.h>
#include <simavr/avr_twi.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>
#include <stdlib.h>
#include <string.h>

/* Hears a bus condition. Returns a byte that was asked for, 0 to acknowledge, or -1 not to. */
typedef int (*Chip)(int condition, int address, int data);
/* Gives the millivolts on A0 for a conversion that begins at this cycle. */
typedef int (*Signal)(uint64_t cycle);

typedef struct {
    avr_t *avr;
    avr_uart_t *uart;
    Chip chip;
    Signal signal;
    uint8_t *output;
    size_t size;
} Uno;

enum { UCSR0A = 0xC0, UBRR0L = 0xC4, UBRR0H = 0xC5, U2X0 = 2 };

static avr_irq_t *line(Uno *uno, uint32_t part, int number) {
    return avr_io_getirq(uno->avr, part, number);
}

static void on_byte(avr_irq_t *irq, uint32_t value, void *context) {
    (void)irq;
    Uno *uno = context;
    uno->output[uno->size++] = (uint8_t)value;
}

static void on_conversion(avr_irq_t *irq, uint32_t value, void *context) {
    (void)irq, (void)value;
    Uno *uno = context;
    avr_raise_irq(line(uno, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0), uno->signal(uno->avr->cycle));
}

static void on_bus(avr_irq_t *irq, uint32_t value, void *context) {
    (void)irq;
    Uno *uno = context;
    avr_twi_msg_t heard = ((avr_twi_msg_irq_t){.u.v = value}).u.twi;
    int answer = uno->chip(heard.msg, heard.addr, heard.data);
    if (answer < 0)
        return;
    int is_read = heard.msg & TWI_COND_READ;
    avr_raise_irq(
        line(uno, AVR_IOCTL_TWI_GETIRQ(0), TWI_IRQ_INPUT),
        avr_twi_irq_msg(is_read ? TWI_COND_READ : TWI_COND_ACK, heard.addr, is_read ? answer : 1));
}

static void say_nothing(avr_t *avr, const int level, const char *format, va_list values) {
    (void)avr, (void)level, (void)format, (void)values;
}

Uno *uno_start(const char *elf, Chip chip, Signal signal) {
    elf_firmware_t firmware = {0};
    avr_global_logger_set(say_nothing);
    if (elf_read_firmware(elf, &firmware))
        return NULL;
    Uno *uno = calloc(1, sizeof *uno);
    *uno = (Uno){.avr = avr_make_mcu_by_name("atmega328p"), .chip = chip, .signal = signal};
    avr_init(uno->avr);
    avr_load_firmware(uno->avr, &firmware);
    uno->avr->frequency = 16000000;
    uno->avr->vcc = uno->avr->avcc = 5000;
    for (avr_io_t *part = uno->avr->io_port; part; part = part->next)
        if (!strcmp(part->kind, "uart"))
            uno->uart = (avr_uart_t *)part;
    avr_irq_register_notify(line(uno, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), on_byte, uno);
    avr_irq_register_notify(line(uno, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_OUT_TRIGGER), on_conversion,
                            uno);
    avr_irq_register_notify(line(uno, AVR_IOCTL_TWI_GETIRQ(0), TWI_IRQ_OUTPUT), on_bus, uno);
    return uno;
}

/* Runs for a millisecond, which carries 11 bytes each way. Returns how many it sent. */
size_t uno_run(Uno *uno, const uint8_t *input, size_t size, uint8_t *output) {
    avr_t *avr = uno->avr;
    uno->output = output, uno->size = 0;
    uno->uart->flags = 0; /* no echo, and no sleeping */
    /* simavr would spend 11 bits on a byte. */
    int divisor = avr->data[UBRR0H] << 8 | avr->data[UBRR0L];
    uno->uart->cycles_per_byte = (avr->data[UCSR0A] & U2X0 ? 80 : 160) * (divisor + 1);
    for (size_t i = 0; i < size; i++)
        avr_raise_irq(line(uno, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT), input[i]);
    for (uint64_t end = avr->cycle + 16000; avr->cycle < end && avr_run(avr) == cpu_Running;)
        ;
    return uno->size;
}

uint64_t uno_cycle(Uno *uno) { return uno->avr->cycle; }

void uno_reset(Uno *uno) { avr_reset(uno->avr); }

/* Of pins 8 to 13. */
void uno_set_pin(Uno *uno, int pin, int level) {
    avr_raise_irq(line(uno, AVR_IOCTL_IOPORT_GETIRQ('B'), pin - 8), level);
}
