//! The arrays of a VTK XML file: as text, in base64 or appended, and compressed or not.

use crate::base::limits;
use crate::formats::{excerpt, text};
use crate::mesh::file::find;
use base64::Engine;
use quick_xml::events::{BytesStart, Event};
use std::collections::BTreeMap;
use std::io::Read;

const DAMAGED: &str = "its data are cut off or damaged. Copy or save the file again";

/// An element's attributes.
#[derive(Default)]
pub(super) struct Attributes(BTreeMap<String, String>);

impl Attributes {
    fn of(element: &BytesStart) -> Result<Self, String> {
        let pair = |attribute: Result<quick_xml::events::attributes::Attribute, _>| {
            let attribute = attribute.ok()?;
            let value = quick_xml::escape::unescape(&attribute.value).unwrap_or(attribute.value.clone());
            Some((attribute.key.0.to_owned(), value.trim().to_owned()))
        };
        let all: Option<_> = element.attributes().map(pair).collect();
        all.map(Self).ok_or_else(|| format!("the attributes of <{}> are not valid XML", element.name().0))
    }

    pub fn text(&self, name: &str) -> &str {
        self.0.get(name).map_or("", String::as_str)
    }

    pub fn count(&self, name: &str) -> Result<usize, String> {
        self.text(name)
            .parse()
            .map_err(|_| format!("{name} is {}, which is no count", excerpt(self.text(name))))
    }
}

/// A `DataArray`, not yet decoded.
pub(super) struct DataArray {
    /// The element that holds it, such as `PointData`.
    pub parent: String,
    pub piece: usize,
    attributes: Attributes,
    content: String,
}

impl DataArray {
    pub fn name(&self) -> &str {
        self.attributes.text("Name")
    }

    pub fn components(&self) -> usize {
        self.attributes.count("NumberOfComponents").unwrap_or(1).max(1)
    }

    pub fn is_integer(&self) -> bool {
        self.attributes.text("type").contains("Int")
    }
}

#[derive(Default)]
pub(in crate::mesh) struct VtkFile<'a> {
    root: Attributes,
    pub(super) pieces: Vec<Attributes>,
    pub(super) arrays: Vec<DataArray>,
    /// What follows the underscore of `AppendedData`.
    appended: std::borrow::Cow<'a, [u8]>,
    is_raw: bool,
}

impl<'a> VtkFile<'a> {
    pub fn parse(bytes: &'a [u8]) -> Result<Self, String> {
        let start = &bytes[..bytes.len().min(text::HEAD_BYTES)];
        if text::wide_units(start).is_some() && find(start, b"<VTKFile").is_none() {
            let narrow = text::decode(bytes)?.text;
            let VtkFile { root, pieces, arrays, appended, is_raw } = VtkFile::parse(narrow.as_bytes())?;
            return Ok(Self { root, pieces, arrays, appended: appended.into_owned().into(), is_raw });
        }
        // Raw data are not XML, so they are taken off first.
        let (head, tail) = bytes.split_at(find(bytes, b"<AppendedData").unwrap_or(bytes.len()));
        let (tag, appended) = tail.split_at(find(tail, b"_").map_or(tail.len(), |at| at + 1));
        let mut document =
            Self { appended: appended.into(), is_raw: find(tag, b"raw").is_some(), ..Self::default() };
        let head = std::str::from_utf8(head)
            .map_or_else(|_| text::decode_legacy(head).0.into(), std::borrow::Cow::from);
        document.read(&head)?;
        Ok(document)
    }

    fn read(&mut self, xml: &str) -> Result<(), String> {
        let mut reader = quick_xml::Reader::from_str(xml);
        reader.config_mut().expand_empty_elements = true;
        let mut open: Vec<String> = Vec::new();
        loop {
            let event = reader.read_event().map_err(|why| {
                let line = text::line_at(xml.as_bytes(), reader.error_position() as usize);
                format!("the file is cut off or damaged at line {line}: {why}. Copy or save it again")
            })?;
            match event {
                Event::Start(element) => {
                    let name = element.name().0;
                    match name {
                        "VTKFile" => self.start(Attributes::of(&element)?)?,
                        "Piece" => self.pieces.push(Attributes::of(&element)?),
                        "DataArray" => self.arrays.push(DataArray {
                            parent: open.last().cloned().unwrap_or_default(),
                            piece: self.pieces.len().saturating_sub(1),
                            attributes: Attributes::of(&element)?,
                            content: String::new(),
                        }),
                        _ => {}
                    }
                    open.push(name.into());
                }
                Event::Text(text) if open.last().is_some_and(|name| name == "DataArray") => {
                    if let Some(array) = self.arrays.last_mut() {
                        array.content += &text.into_inner();
                    }
                }
                Event::End(_) if open.pop().is_some_and(|name| name == "UnstructuredGrid") => return Ok(()),
                Event::Eof => return Err("the file is cut off. Copy or save it again".into()),
                _ => {}
            }
        }
    }

    fn start(&mut self, root: Attributes) -> Result<(), String> {
        let advice = match root.text("type") {
            "UnstructuredGrid" => {
                self.root = root;
                return Ok(());
            }
            "Collection" => "Name one of the .vtu files that it lists",
            "PUnstructuredGrid" => "In ParaView, apply Clean to Grid, and save that as one .vtu file",
            _ => "In ParaView, apply Append Datasets or Merge Blocks, and save that as a .vtu file",
        };
        Err(format!(
            "this is a VTK file of type {}, and only an UnstructuredGrid is read. {advice}",
            excerpt(root.text("type"))
        ))
    }

    /// All numbers of an array.
    pub(super) fn numbers_of(&self, array: &DataArray) -> Result<Vec<f64>, String> {
        let name = if array.name().is_empty() { &array.parent } else { array.name() };
        self.decode(array).map_err(|problem| format!("the array {}: {problem}", excerpt(name)))
    }

    fn decode(&self, array: &DataArray) -> Result<Vec<f64>, String> {
        let kind = array.attributes.text("type");
        match array.attributes.text("format") {
            "ascii" | "" => {
                // Rounded as its type says, so that text gives what binary does.
                let round = |value: f64| if kind == "Float32" { f64::from(value as f32) } else { value };
                let number = |word: &str| {
                    word.parse().map(round).map_err(|_| format!("{} is not a number", excerpt(word)))
                };
                array.content.split_whitespace().map(number).collect()
            }
            "binary" => self.numbers(kind, &self.unpack(&from_base64(array.content.as_bytes())?)?),
            "appended" => {
                let offset = array.attributes.count("offset")?;
                let rest = self.appended.get(offset..).ok_or(DAMAGED)?;
                if self.is_raw {
                    return self.numbers(kind, &self.unpack(rest)?);
                }
                let offsets = self.arrays.iter().filter_map(|other| other.attributes.count("offset").ok());
                let next = offsets.filter(|&other| other > offset).min().map(|next| next - offset);
                let own = rest.get(..next.or_else(|| find(rest, b"<")).ok_or(DAMAGED)?).ok_or(DAMAGED)?;
                self.numbers(kind, &self.unpack(&from_base64(own)?)?)
            }
            other => Err(format!("its format is {}, not ascii, binary or appended", excerpt(other))),
        }
    }

    fn numbers(&self, kind: &str, bytes: &[u8]) -> Result<Vec<f64>, String> {
        let is_big = self.root.text("byte_order") == "BigEndian";
        macro_rules! all {
            ($type:ty) => {{
                let one =
                    |&word| if is_big { <$type>::from_be_bytes(word) } else { <$type>::from_le_bytes(word) };
                bytes.as_chunks().0.iter().map(|word| one(word) as f64).collect()
            }};
        }
        Ok(match kind {
            "Int8" => all!(i8),
            "UInt8" => all!(u8),
            "Int16" => all!(i16),
            "UInt16" => all!(u16),
            "Int32" => all!(i32),
            "UInt32" => all!(u32),
            "Int64" => all!(i64),
            "UInt64" => all!(u64),
            "Float32" => all!(f32),
            "Float64" => all!(f64),
            _ => return Err(format!("its type is {}, which is not one of numbers", excerpt(kind))),
        })
    }

    /// Plain data follow their length. Compressed ones follow the number of blocks, the length of a whole block, that
    /// of a last one that is not whole, and the compressed length of each.
    fn unpack(&self, mut bytes: &[u8]) -> Result<Vec<u8>, String> {
        let (kind, width) =
            if self.root.text("header_type") == "UInt64" { ("UInt64", 8) } else { ("UInt32", 4) };
        let mut take = |length: usize| bytes.split_off(..length).ok_or(DAMAGED);
        let counts = |words: &[u8]| -> Result<Vec<usize>, String> {
            Ok(self.numbers(kind, words)?.into_iter().map(|count| count as usize).collect())
        };
        let first = counts(take(width)?)?[0];
        let compressor = self.root.text("compressor");
        if compressor.is_empty() {
            return Ok(take(first)?.to_vec());
        }
        let header = counts(take(first.saturating_add(2).saturating_mul(width))?)?;
        if first.saturating_mul(header[0]) as u64 > limits::BINARY_BYTES {
            return Err(DAMAGED.into());
        }
        let mut plain = Vec::new();
        for (block, &packed) in header[2..].iter().enumerate() {
            let length = if block + 1 == first && header[1] > 0 { header[1] } else { header[0] };
            plain.extend(inflate(compressor, take(packed)?, length)?);
        }
        Ok(plain)
    }
}

fn inflate(compressor: &str, mut packed: &[u8], length: usize) -> Result<Vec<u8>, String> {
    let mut plain = Vec::new();
    let is_read = match compressor {
        "vtkZLibDataCompressor" => flate2::read::ZlibDecoder::new(packed)
            .take((length as u64).saturating_add(1))
            .read_to_end(&mut plain)
            .is_ok(),
        "vtkLZMADataCompressor" => lzma_rs::xz_decompress(&mut packed, &mut plain).is_ok(),
        "vtkLZ4DataCompressor" => {
            // A byte of LZ4 stands for at most 255.
            plain.resize(length.min(255 * packed.len()), 0);
            lz4_flex::block::decompress_into(packed, &mut plain).is_ok_and(|written| written == length)
        }
        _ => {
            return Err(format!(
                "the compressor {} is not known; save with zlib, LZ4, LZMA or none",
                excerpt(compressor)
            ));
        }
    };
    if is_read && plain.len() == length { Ok(plain) } else { Err(DAMAGED.into()) }
}

/// A header may be encoded apart from its data, which leaves padding in the middle.
fn from_base64(text: &[u8]) -> Result<Vec<u8>, String> {
    let text: Vec<u8> = text.iter().copied().filter(|byte| !byte.is_ascii_whitespace()).collect();
    let mut bytes = Vec::new();
    for run in text.chunk_by(|&a, &b| a != b'=' || b == b'=') {
        base64::engine::general_purpose::STANDARD.decode_vec(run, &mut bytes).map_err(|_| DAMAGED)?;
    }
    Ok(bytes)
}
