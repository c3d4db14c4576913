// Samples an AD8232 on a timer, and sends lines that show every loss:
//     bioafe.AD8232.open(port)
// For an Uno, Nano, Mega, Leonardo or ESP32. docs/arduino.md describes the lines.

const uint16_t RATE_HZ = 500; // the most that 115200 baud carries

#if defined(ARDUINO_ARCH_AVR)
const uint8_t OUTPUT_PIN = A0, LO_PLUS_PIN = 10, LO_MINUS_PIN = 11;
const uint16_t BITS = 10, VREF_MV = 5000; // these describe the board, and do not set it
static_assert(BITS == 10, "an AVR has 10 bits");
#elif defined(ESP32)
#include <esp_timer.h>
const uint8_t OUTPUT_PIN = A0, LO_PLUS_PIN = 4, LO_MINUS_PIN = 5;
const uint16_t BITS = 12, VREF_MV = 3300;
#else
#error "Give this board's pins and ADC here, and its timer in startTimer."
#endif

const uint32_t COUNTER_END = 10000000; // where the counter starts again from 0
const uint8_t QUEUE_SIZE = 64;

volatile struct {
    uint32_t counter;
    uint16_t code;
    uint8_t leadsOff;
} queue[QUEUE_SIZE];
volatile uint8_t taken, sent;

// It counts even when the queue is full, so that the host sees what is missing.
// Read any other analogue input here too: in loop, that would race with this.
void takeSample(void *) {
    static uint32_t counter;
    const uint8_t next = (taken + 1) % QUEUE_SIZE;
    if (next != sent) {
        queue[taken].code = analogRead(OUTPUT_PIN);
        queue[taken].leadsOff = digitalRead(LO_PLUS_PIN) | digitalRead(LO_MINUS_PIN) << 1;
        queue[taken].counter = counter;
        taken = next;
    }
    if (++counter == COUNTER_END) counter = 0;
}

#if defined(ARDUINO_ARCH_AVR)
ISR(TIMER1_COMPA_vect) { takeSample(nullptr); }

void startTimer() {
    const uint32_t ticks = F_CPU / 8 / RATE_HZ;
    static_assert(ticks * 8 * RATE_HZ == F_CPU && ticks <= 65536,
                  "try a RATE_HZ of 100, 200, 250 or 500");
    TCCR1A = TCCR1B = 0;
    TCNT1 = 0;
    OCR1A = ticks - 1;
    TIFR1 = _BV(OCF1A);
    TIMSK1 = _BV(OCIE1A);
    TCCR1B = _BV(WGM12) | _BV(CS11); // count to OCR1A, at an eighth of the clock
}
#elif defined(ESP32)
void startTimer() {
    static_assert(1000000 % RATE_HZ == 0, "try a RATE_HZ of 100, 200, 250 or 500");
    analogReadResolution(BITS);
    esp_timer_create_args_t settings = {};
    settings.callback = takeSample;
    esp_timer_handle_t timer;
    esp_timer_create(&settings, &timer);
    esp_timer_start_periodic(timer, 1000000 / RATE_HZ);
}
#endif

void sendChecked(const char *text) { // with its CRC-16/GENIBUS
    uint16_t crc = 0xFFFF;
    for (const char *c = text; *c; c++) {
        crc ^= (uint16_t)*c << 8;
        for (uint8_t i = 0; i < 8; i++) crc = crc & 0x8000 ? crc << 1 ^ 0x1021 : crc << 1;
    }
    Serial.print('$');
    Serial.print(text);
    Serial.print('*');
    for (int8_t shift = 12; shift >= 0; shift -= 4) Serial.print(~crc >> shift & 15, HEX);
    Serial.print('\n');
}

void setup() {
    Serial.begin(115200);
    pinMode(LO_PLUS_PIN, INPUT);
    pinMode(LO_MINUS_PIN, INPUT);
    analogRead(OUTPUT_PIN); // the first reading takes longer
    startTimer();
}

void loop() {
    static uint16_t untilAnnouncement;
    if (sent == taken) return;
    char text[64];
    if (!untilAnnouncement--) { // once a second, for a host that joins late
        untilAnnouncement = RATE_HZ - 1;
        sprintf(text, "AD8232,rate_hz=%u,bits=%u,vref_mv=%u", RATE_HZ, BITS, VREF_MV);
        sendChecked(text);
    }
    const unsigned long counter = queue[sent].counter;
    sprintf(text, "%lu,%u,%u", counter, queue[sent].code, queue[sent].leadsOff);
    sent = (sent + 1) % QUEUE_SIZE;
    sendChecked(text);
}
