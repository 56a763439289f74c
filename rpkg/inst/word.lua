-- What pandoc needs to make a Word document of the report's page.

function HorizontalRule()
  return pandoc.RawBlock("openxml", '<w:p><w:r><w:br w:type="page"/></w:r></w:p>')
end

-- The page has its title as a heading already.
function Meta(meta)
  meta.title = nil
  return meta
end
