/* libFuzzer's entry point, which each target defines. Seeds are in seeds/NAME/. */
#pragma once

#include <stddef.h>
#include <stdint.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);
