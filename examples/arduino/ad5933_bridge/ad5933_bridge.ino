// Lets a computer drive an AD5933 or AD5934 over USB:
//     bioafe.AD5933.open(port, firmware="bridge")
// Wire SDA, SCL and ground to the board's own: A4 and A5 on an Uno, 21 and 22 on an ESP32.
// docs/arduino.md describes the messages.

#include <Wire.h>

const uint8_t CHIP = 0x0D;
const uint32_t SILENCE_MS = 1000; // without a sound request, the chip is then powered down
const uint32_t BANNER_MS = 250;
const uint8_t WAKE = 0xFF, MOST_READ = 16;
const uint8_t DONE = 0, NO_DATA = 6, ASLEEP = 7; // 1 to 5 are Wire's errors

uint8_t request[16], reply[MOST_READ + 4];
uint8_t digits, replySize;
bool isReceiving, isAwake;
uint32_t heardAt;

uint16_t checksum(const uint8_t *bytes, uint8_t size) { // CRC-16/GENIBUS
    uint16_t crc = 0xFFFF;
    while (size--) {
        crc ^= (uint16_t)*bytes++ << 8;
        for (uint8_t i = 0; i < 8; i++) crc = crc & 0x8000 ? crc << 1 ^ 0x1021 : crc << 1;
    }
    return ~crc;
}

// Writes, and then reads into the reply. With neither, it only shows that the host is there.
uint8_t transfer(const uint8_t *bytes, uint8_t written, uint8_t wanted) {
    if (written) {
        Wire.beginTransmission(CHIP);
        Wire.write(bytes, written);
        if (uint8_t error = Wire.endTransmission(!wanted)) return error;
    }
    if (wanted && (wanted > MOST_READ || Wire.requestFrom(CHIP, wanted) != wanted)) return NO_DATA;
    while (wanted--) reply[replySize++] = Wire.read();
    return DONE;
}

void fallAsleep() {
    const uint8_t powerDown[] = {0x80, 0xA0};
    transfer(powerDown, 2, 0);
    isAwake = false;
    Serial.println("bioafe AD5933 bridge 1");
    heardAt = millis();
}

void answer(uint8_t size) {
    const uint8_t number = request[0], wanted = request[1];
    // A request that comes again is not carried out again, or a sweep would skip a point.
    if (wanted == WAKE || !isAwake || number != reply[0]) {
        isAwake |= wanted == WAKE;
        replySize = 2;
        reply[0] = number;
        reply[1] = !isAwake         ? ASLEEP
                   : wanted == WAKE ? DONE
                                    : transfer(request + 2, size - 2, wanted);
        const uint16_t crc = checksum(reply, replySize);
        reply[replySize++] = crc >> 8;
        reply[replySize++] = crc;
    }
    if (isAwake) heardAt = millis();
    Serial.print('<');
    for (uint8_t i = 0; i < replySize; i++) {
        Serial.print(reply[i] >> 4, HEX);
        Serial.print(reply[i] & 15, HEX);
    }
    Serial.print('\n');
}

void receive(char c) {
    const int8_t digit = c >= '0' && c <= '9' ? c - '0' : c >= 'A' && c <= 'F' ? c - 'A' + 10 : -1;
    if (isReceiving && digit >= 0 && digits < 2 * sizeof request) {
        request[digits / 2] = request[digits / 2] << 4 | digit;
        digits++;
        return;
    }
    if (isReceiving && c == '\n' && digits >= 8 && digits % 2 == 0) {
        const uint8_t size = digits / 2 - 2;
        if (checksum(request, size) == word(request[size], request[size + 1])) answer(size);
    }
    isReceiving = c == '>';
    digits = 0;
}

void setup() {
    Serial.begin(115200);
    Wire.begin();
#ifdef ARDUINO_ARCH_AVR
    Wire.setWireTimeout(25000, true); // or a stuck bus would hang an AVR for ever
#endif
    fallAsleep();
}

void loop() {
    if (millis() - heardAt > (isAwake ? SILENCE_MS : BANNER_MS)) fallAsleep();
    if (Serial.available()) receive(Serial.read());
}
