// Prints the processor seconds that libjpeg takes to decode the named files from memory to RGB.
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include <jpeglib.h>

static unsigned char file[1 << 26];

int main(int argc, char **argv) {
    struct jpeg_error_mgr errors;
    struct jpeg_decompress_struct jpeg = {.err = jpeg_std_error(&errors)};
    jpeg_create_decompress(&jpeg);
    unsigned char *pixels = NULL;
    size_t room = 0;
    clock_t total = 0;
    for (int i = 1; i < argc; i++) {
        FILE *in = fopen(argv[i], "rb");
        if (!in) {
            perror(argv[i]);
            return 1;
        }
        size_t size = fread(file, 1, sizeof file, in);
        fclose(in);

        clock_t start = clock();
        jpeg_mem_src(&jpeg, file, size);
        jpeg_read_header(&jpeg, TRUE);
        jpeg_start_decompress(&jpeg);
        size_t stride = (size_t)jpeg.output_width * jpeg.output_components;
        if (stride * jpeg.output_height > room) {
            pixels = realloc(pixels, room = stride * jpeg.output_height);
        }
        while (jpeg.output_scanline < jpeg.output_height) {
            JSAMPROW row = pixels + stride * jpeg.output_scanline;
            jpeg_read_scanlines(&jpeg, &row, 1);
        }
        jpeg_finish_decompress(&jpeg);
        total += clock() - start;
    }
    printf("%f\n", (double)total / CLOCKS_PER_SEC);
}
