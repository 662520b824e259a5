//! Decodes a picture within limits. A damaged one gives what came before the damage, as it does in a client.

use super::format::{Format, Size, webp_size};
use super::grey::{Grey, luma};
use crate::mail::budget::Budget;
use std::io::Cursor;
use zune_jpeg::JpegScale;
use zune_jpeg::zune_core::bytestream::ZCursor;
use zune_jpeg::zune_core::colorspace::ColorSpace;
use zune_jpeg::zune_core::options::DecoderOptions;

/// The pixels of one picture. That is a phone's screen or a scanned page, and less than a camera's photograph.
const MOST_PIXELS: u64 = 4 << 20;
/// What a pixel costs the budget.
const PIXEL_COST: usize = 8;
/// Setting up a decoder is as much work as so many pixels, even for a tiny picture.
const SETUP_PIXELS: usize = 32 << 10;
/// Each pass of a progressive JPEG goes over the whole picture. Encoders write about ten.
const MOST_SCANS: usize = 30;
/// Of a lossless WebP stream. Its decoder has no limit on its tables, which can be 600 times as large.
const LONGEST_LOSSLESS: u32 = 64 << 10;
const MOST_FRAMES: usize = 32;
/// What the PNG decoder may allocate besides the pixels.
const PNG_MEMORY: usize = 8 << 20;

#[derive(Debug, PartialEq, Eq)]
pub enum Failure {
    Damaged,
    PastLimit,
}

/// Gives the number of pixels. A picture that is too large costs nothing, so that a smaller one can still be decoded.
fn pay_for(width: usize, height: usize, budget: &mut Budget) -> Result<usize, Failure> {
    let area =
        width.checked_mul(height).filter(|&area| area as u64 <= MOST_PIXELS).ok_or(Failure::PastLimit)?;
    let cost = (area + SETUP_PIXELS) * PIXEL_COST;
    if cost > budget.left() || budget.spend(cost).is_err() {
        return Err(Failure::PastLimit);
    }
    if area == 0 { Err(Failure::Damaged) } else { Ok(area) }
}

/// Whether a picture of this size could be decoded at all.
pub fn is_within_limit(size: Size) -> bool {
    size.area() <= MOST_PIXELS
}

/// A JPEG is shrunk on the way, which is quicker, as long as it keeps `least_side` pixels each way.
pub fn decode(format: Format, bytes: &[u8], least_side: usize, budget: &mut Budget) -> Result<Grey, Failure> {
    match format {
        Format::Png => png(bytes, budget),
        Format::Jpeg => jpeg(bytes, least_side, budget),
        Format::Gif => gif(bytes, budget),
        Format::WebP => webp(bytes, budget),
    }
}

fn damaged<E>(_: E) -> Failure {
    Failure::Damaged
}

fn png(bytes: &[u8], budget: &mut Budget) -> Result<Grey, Failure> {
    let mut decoder = png::Decoder::new_with_limits(Cursor::new(bytes), png::Limits { bytes: PNG_MEMORY });
    decoder.set_transformations(png::Transformations::normalize_to_color8());
    decoder.set_ignore_text_chunk(true);
    decoder.set_ignore_iccp_chunk(true);
    decoder.ignore_checksums(true);
    let (width, height) = decoder.read_header_info().map_err(damaged)?.size();
    let (width, height) = (width as usize, height as usize);
    pay_for(width, height, budget)?;
    let mut reader = decoder.read_info().map_err(damaged)?;
    let mut samples = vec![255; reader.output_buffer_size().ok_or(Failure::PastLimit)?];
    let _ = reader.next_frame(&mut samples);
    Grey::of(width, height, samples).ok_or(Failure::Damaged)
}

fn jpeg(bytes: &[u8], least_side: usize, budget: &mut Budget) -> Result<Grey, Failure> {
    let options = DecoderOptions::default().set_strict_mode(false).jpeg_set_max_scans(MOST_SCANS);
    let mut decoder = zune_jpeg::JpegDecoder::new_with_options(ZCursor::new(bytes), options);
    decoder.decode_headers().map_err(damaged)?;
    let (width, height) = decoder.dimensions().ok_or(Failure::Damaged)?;
    // Nearly every JPEG stores its brightness apart, so its colours need not be worked out. Others take twice the memory.
    let has_brightness = matches!(decoder.input_colorspace(), Some(ColorSpace::YCbCr | ColorSpace::Luma));
    let is_small = has_brightness && decoder.info().is_some_and(|info| info.components <= 3);
    pay_for(width, if is_small { height } else { 2 * height }, budget)?;
    if has_brightness {
        let scales = [(8, JpegScale::Eighth), (4, JpegScale::Quarter), (2, JpegScale::Half)];
        let scale = scales.into_iter().find(|(times, _)| width.min(height) / times >= least_side);
        let options =
            options.jpeg_set_out_colorspace(ColorSpace::Luma).jpeg_set_scale(scale.map(|(_, scale)| scale));
        decoder = zune_jpeg::JpegDecoder::new_with_options(ZCursor::new(bytes), options);
        decoder.decode_headers().map_err(damaged)?;
    }
    let (width, height) = decoder.output_dimensions().ok_or(Failure::Damaged)?;
    let mut samples = vec![255; decoder.output_buffer_size().ok_or(Failure::Damaged)?];
    let _ = decoder.decode_into(&mut samples);
    Grey::of(width, height, samples).ok_or(Failure::Damaged)
}

/// Of an animation, what stays longest. Spam opens with frames of noise that pass in a moment.
fn gif(bytes: &[u8], budget: &mut Budget) -> Result<Grey, Failure> {
    let mut options = gif::DecodeOptions::new();
    options.allow_unknown_blocks(true);
    let mut decoder = options.read_info(bytes).map_err(damaged)?;
    let (width, height) = (usize::from(decoder.width()), usize::from(decoder.height()));
    let mut canvas = Grey { width, height, pixels: vec![255; pay_for(width, height, budget)?] };
    let mut longest: Option<(u16, Grey)> = None;
    for nth in 0..MOST_FRAMES {
        let Ok(Some(frame)) = decoder.next_frame_info() else { break };
        let frame = frame.clone();
        let [left, top, across, down] = [frame.left, frame.top, frame.width, frame.height].map(usize::from);
        // The first frame has been paid for, as far as it fits the canvas.
        let is_paid = nth == 0 && across <= width && down <= height && across > 0;
        if !is_paid && (across == 0 || pay_for(across.max(width), down.max(height), budget).is_err()) {
            break;
        }
        let Ok(palette) = decoder.palette() else { break };
        let mut shades = [0; 256];
        shades.iter_mut().zip(palette.as_chunks().0).for_each(|(shade, &colour)| *shade = luma(colour));
        let mut indexes = vec![frame.transparent.unwrap_or(0); across * down];
        let is_whole = decoder.read_into_buffer(&mut indexes).is_ok();
        for (row, indexes) in
            canvas.pixels.chunks_exact_mut(width).skip(top).zip(indexes.chunks_exact(across))
        {
            let pixels = row[left.min(width)..].iter_mut().zip(indexes);
            match frame.transparent {
                None => pixels.for_each(|(pixel, &index)| *pixel = shades[usize::from(index)]),
                Some(clear) => pixels
                    .filter(|pair| *pair.1 != clear)
                    .for_each(|(pixel, &index)| *pixel = shades[usize::from(index)]),
            }
        }
        if longest.as_ref().is_none_or(|(delay, _)| frame.delay >= *delay) {
            longest = Some((frame.delay, canvas.clone()));
        }
        if !is_whole {
            break;
        }
    }
    longest.map(|(_, picture)| picture).ok_or(Failure::Damaged)
}

/// Of an animation, the first frame.
fn webp(bytes: &[u8], budget: &mut Budget) -> Result<Grey, Failure> {
    let mut decoder = image_webp::WebPDecoder::new(Cursor::new(bytes)).map_err(damaged)?;
    let (width, height) = decoder.dimensions();
    // The decoder makes room for a lossy frame before it compares the frame's size with the picture's.
    let frames =
        memchr::memmem::find_iter(bytes, b"\x9d\x01\x2a").filter_map(|at| bytes.get(at.checked_sub(11)?..));
    if frames.filter_map(webp_size).any(|frame| frame.width > width || frame.height > height) {
        return Err(Failure::Damaged);
    }
    let lossless = [b"VP8L", b"ALPH"].into_iter().flat_map(|name| memchr::memmem::find_iter(bytes, name));
    let mut lengths =
        lossless.filter_map(|at| bytes[at + 4..].first_chunk().copied().map(u32::from_le_bytes));
    if lengths.any(|length| length > LONGEST_LOSSLESS) {
        return Err(Failure::PastLimit);
    }
    let (width, height) = (width as usize, height as usize);
    // An animation holds its canvas besides the frame.
    pay_for(width, height * (1 + usize::from(decoder.is_animated())), budget)?;
    let mut samples = vec![0; decoder.output_buffer_size().ok_or(Failure::PastLimit)?];
    decoder.read_image(&mut samples).map_err(damaged)?;
    Grey::of(width, height, samples).ok_or(Failure::Damaged)
}
