<?xml version="1.0" encoding="UTF-8"?>
<!-- The cubic phase is unstable: the rotation of the oxygen octahedra at R has an imaginary frequency. -->
<fleurInput fleurInputVersion="0.38">
  <comment>cubic SrTiO3</comment>
  <calculationSetup>
    <cutoffs Kmax="4.2" Gmax="13.0"/>
    <scfLoop itmax="100" imix="Anderson" alpha="0.05"/>
    <coreElectrons ctail="F"/>
    <xcFunctional name="vwn"/>
    <magnetism jspins="1"/>
  </calculationSetup>
  <cell>
    <bzIntegration valenceElectrons="40" mode="hist" fermiSmearingEnergy="0.001">
      <kPointListSelection listName="k-mesh"/>
      <kPointLists>
        <kPointList name="k-mesh" type="mesh" nx="4" ny="4" nz="4"/>
      </kPointLists>
    </bzIntegration>
    <!-- The scale is the lattice constant a, in bohr. -->
    <bulkLattice scale="7.29">
      <bravaisMatrix>
        <row-1>1.0 0.0 0.0</row-1>
        <row-2>0.0 1.0 0.0</row-2>
        <row-3>0.0 0.0 1.0</row-3>
      </bravaisMatrix>
    </bulkLattice>
  </cell>
  <atomSpecies>
    <species name="Sr" element="Sr" atomicNumber="38">
      <mtSphere radius="2.3" gridPoints="601" logIncrement="0.02"/>
      <atomicCutoffs lmax="8" lnonsphr="6"/>
      <electronConfig>
        <coreConfig>[Ar] (3d3/2) (3d5/2)</coreConfig>
        <valenceConfig>(4s1/2) (4p1/2) (4p3/2) (5s1/2)</valenceConfig>
      </electronConfig>
      <energyParameters s="5" p="5" d="4" f="4"/>
      <lo type="SCLO" l="0" n="4"/>
      <lo type="SCLO" l="1" n="4"/>
    </species>
    <species name="Ti" element="Ti" atomicNumber="22">
      <mtSphere radius="1.9" gridPoints="601" logIncrement="0.02"/>
      <atomicCutoffs lmax="8" lnonsphr="6"/>
      <electronConfig>
        <coreConfig>[Ne]</coreConfig>
        <valenceConfig>(3s1/2) (3p1/2) (3p3/2) (4s1/2) (3d3/2) (3d5/2)</valenceConfig>
        <stateOccupation state="(3d3/2)" spinUp="0.4" spinDown="0.4"/>
        <stateOccupation state="(3d5/2)" spinUp="0.6" spinDown="0.6"/>
      </electronConfig>
      <energyParameters s="4" p="4" d="3" f="4"/>
      <lo type="SCLO" l="0" n="3"/>
      <lo type="SCLO" l="1" n="3"/>
    </species>
    <species name="O" element="O" atomicNumber="8">
      <mtSphere radius="1.65" gridPoints="601" logIncrement="0.02"/>
      <atomicCutoffs lmax="8" lnonsphr="6"/>
      <electronConfig>
        <coreConfig>[He]</coreConfig>
        <valenceConfig>(2s1/2) (2p1/2) (2p3/2)</valenceConfig>
        <stateOccupation state="(2p1/2)" spinUp="2/3" spinDown="2/3"/>
        <stateOccupation state="(2p3/2)" spinUp="4/3" spinDown="4/3"/>
      </electronConfig>
      <energyParameters s="2" p="2" d="3" f="4"/>
    </species>
  </atomSpecies>
  <atomGroups>
    <atomGroup species="Sr">
      <relPos>0 0 0</relPos>
    </atomGroup>
    <atomGroup species="Ti">
      <relPos>1/2 1/2 1/2</relPos>
    </atomGroup>
    <atomGroup species="O">
      <relPos>0 1/2 1/2</relPos>
      <relPos>1/2 0 1/2</relPos>
      <relPos>1/2 1/2 0</relPos>
    </atomGroup>
  </atomGroups>
  <output>
    <juPhon l_dfpt="T">
      <qVectors>
        <q>0 0 0</q> <!-- Gamma -->
        <q>1/2 1/2 1/2</q> <!-- R -->
      </qVectors>
    </juPhon>
  </output>
</fleurInput>
